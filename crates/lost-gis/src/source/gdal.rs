//! GDAL's programs, for the formats and datums that are not built in. They are run directly, never through a shell.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};

use lost_geo::Xy;
use rustix::pty;

use crate::Error;

fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    // GDAL would swap a deprecated EPSG code for its successor, which may be another system.
    command.env("PROJ_NETWORK", "OFF").env("OSR_USE_NON_DEPRECATED", "NO").stdin(Stdio::null());
    command
}

fn not_started(need: &str, cause: &io::Error) -> Error {
    let cause = if cause.kind() == io::ErrorKind::NotFound {
        "is not installed".into()
    } else {
        format!("did not start: {cause}")
    };
    Error::new(format!("{need} needs GDAL's ogr2ogr, which {cause}"))
        .cure("install GDAL (Debian and Ubuntu: apt install gdal-bin), or export the data as a GeoPackage in WGS 84")
}

/// Copies a source to a GeoPackage, with curves made into lines. With a `driver`, no other is tried.
pub(crate) fn to_geopackage(
    source: &OsStr,
    driver: Option<&str>,
    table: Option<&str>,
    target: &Path,
) -> Result<(), Error> {
    let mut ogr2ogr = command("ogr2ogr");
    // A chord of half a degree strays 1 cm from an arc of 1 km radius.
    ogr2ogr.env("OGR_ARC_STEPSIZE", "0.5");
    ogr2ogr.args([
        "-f",
        "GPKG",
        "-nlt",
        "CONVERT_TO_LINEAR",
        "-dim",
        "XY",
        "-lco",
        "SPATIAL_INDEX=NO",
        "-lco",
        "FID=lostd_row",
    ]);
    if let Some(driver) = driver {
        // A geodatabase's OBJECTID is what its users know a feature by.
        ogr2ogr.arg("-preserve_fid");
        // The ogr2ogr of GDAL 3.6 has no flag that chooses a driver, so all the others are turned off.
        let listed =
            command("ogr2ogr").arg("--formats").output().map_err(|cause| not_started("this format", &cause))?;
        let listed = String::from_utf8_lossy(&listed.stdout);
        let names: Vec<&str> = listed.lines().filter_map(|line| Some(line.split_once(" -")?.0.trim())).collect();
        if !names.contains(&driver) {
            return Err(Error::new(format!("ogr2ogr does not list the {driver} driver"))
                .cure("export the data as a GeoPackage"));
        }
        ogr2ogr.env(
            "GDAL_SKIP",
            names.into_iter().filter(|&name| name != driver && name != "GPKG").collect::<Vec<_>>().join(","),
        );
    }
    ogr2ogr.arg(target).arg(source);
    ogr2ogr.args(table.filter(|table| !table.starts_with('-')));
    let output = ogr2ogr.output().map_err(|cause| not_started("this format", &cause))?;
    let said = String::from_utf8_lossy(&output.stderr);
    // It goes on past a feature that it cannot read, and a layer with a part missing is worse than none.
    if output.status.success() && !said.lines().any(|line| line.starts_with("ERROR")) {
        return Ok(());
    }
    // A connection string may hold a password.
    let said = said.replace(&*source.to_string_lossy(), "the source");
    let lines: Vec<&str> =
        said.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("->")).take(3).collect();
    Err(Error::new(format!("ogr2ogr cannot read it: {}", lines.join(" "))))
}

/// A running `gdaltransform`, which is given coordinates and nothing else.
pub(crate) struct Transformer {
    child: Child,
    input: ChildStdin,
    output: BufReader<File>,
}

impl Transformer {
    pub fn start(definition: &str, need: &str) -> Result<Self, Error> {
        let mut gdaltransform = command("gdaltransform");
        gdaltransform.args(["-s_srs", definition, "-t_srs", "EPSG:4326", "-output_xy"]);
        let (output, terminal) = terminal()?;
        let started = gdaltransform.stdin(Stdio::piped()).stdout(terminal).stderr(Stdio::null()).spawn();
        let mut child = started.map_err(|cause| not_started(need, &cause))?;
        let input = child.stdin.take().ok_or_else(|| Error::new("gdaltransform has no input"))?;
        Ok(Self { child, input, output: BufReader::new(output) })
    }

    /// A point that cannot be transformed becomes NaN.
    pub fn transform(&mut self, points: &mut [Xy]) -> Result<(), Error> {
        let ended = || Error::new("GDAL does not understand the reference system").cure("name another with --crs");
        // Few enough that neither pipe fills while the other waits.
        for batch in points.chunks_mut(200) {
            let lines: String = batch.iter().map(|[x, y]| format!("{x:e} {y:e}\n")).collect();
            self.input.write_all(lines.as_bytes()).map_err(|_| ended())?;
            for point in batch {
                let mut line = String::new();
                if self.output.read_line(&mut line).unwrap_or(0) == 0 {
                    return Err(ended());
                }
                let mut numbers = line.split_whitespace().map(str::parse);
                *point = [(); 2].map(|()| numbers.next().and_then(Result::ok).unwrap_or(f64::NAN));
            }
        }
        Ok(())
    }
}

/// The two ends of a pseudo-terminal. Into a pipe gdaltransform writes only when its buffer is full, and to a
/// terminal after each line.
fn terminal() -> io::Result<(File, File)> {
    let ours = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY)?;
    pty::grantpt(&ours).and_then(|()| pty::unlockpt(&ours))?;
    let (name, not_ours) = (pty::ptsname(&ours, Vec::new())?, pty::OpenptFlags::NOCTTY.bits() as i32);
    Ok((ours.into(), File::options().write(true).custom_flags(not_ours).open(OsStr::from_bytes(name.as_bytes()))?))
}

impl Drop for Transformer {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
