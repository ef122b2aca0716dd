//! The long texts of a dBASE table, which stand in a `.dbt` or `.fpt` file. The table has only their blocks' numbers.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::Error;

/// No field of ours is longer.
const LONGEST: usize = 4096;

pub(super) struct Memos {
    file: File,
    block: u64,
    is_foxpro: bool,
}

impl Memos {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let (file, mut head) = (File::open(path)?, [0; 22]);
        file.read_exact_at(&mut head, 0).map_err(|cause| Error::from(cause).at("its memo file"))?;
        let is_foxpro = path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("fpt"));
        let stated =
            if is_foxpro { u16::from_be_bytes([head[6], head[7]]) } else { u16::from_le_bytes([head[20], head[21]]) };
        // dBASE III states no size.
        Ok(Self {
            file,
            block: if stated == 0 || (!is_foxpro && stated % 512 != 0) { 512 } else { stated.into() },
            is_foxpro,
        })
    }

    /// `cell` holds the block's number as digits, or in Visual FoxPro as four bytes.
    pub fn text(&self, cell: &[u8]) -> Result<Vec<u8>, Error> {
        let binary = <[u8; 4]>::try_from(cell).ok().filter(|bytes| bytes != b"    ").map(u32::from_le_bytes);
        let number = binary.or_else(|| std::str::from_utf8(cell.trim_ascii()).ok()?.parse().ok()).unwrap_or(0);
        let mut bytes = vec![0; if number == 0 { 0 } else { LONGEST }];
        let length = self.file.read_at(&mut bytes, u64::from(number) * self.block)?;
        let (text, stated) = match bytes[..length] {
            [] if number > 0 => return Err(Error::new("its memo file is cut short").cure("copy or export it again")),
            [_, _, _, _, a, b, c, d, ref text @ ..] if self.is_foxpro => (text, u32::from_be_bytes([a, b, c, d])),
            [0xFF, 0xFF, 8, 0, a, b, c, d, ref text @ ..] => (text, u32::from_le_bytes([a, b, c, d]).saturating_sub(8)),
            ref text => (text, u32::MAX),
        };
        Ok(text.iter().copied().take(stated as usize).take_while(|&byte| byte != 0x1A).collect())
    }
}
