//! Runs programs in a folder of their own, on loopback.

use std::fs::File;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path).canonicalize().unwrap()
}

/// The RFCs' figures and schemas, and real data, which are not part of the repository.
pub fn shared(path: &str) -> PathBuf {
    std::env::var_os("LOSTD_SHARED").map_or_else(|| repository("../shared"), PathBuf::from).join(path)
}

/// The limit only ends a test that hangs.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never came to hold");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// From below the range that the kernel gives out, so that no connection takes it meanwhile.
pub fn free_port() -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let next = || 10_000 + ((std::process::id() * 200 + NEXT.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16;
    std::iter::repeat_with(next).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        words.iter().for_each(|word| assert!(self.out.contains(word) || self.err.contains(word), "{word}: {self:?}"));
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, content);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// `arguments` are split at spaces. A `~` is a space within one.
    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace().map(|word| word.replace('~', " ")));
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    pub fn finish(&self, mut command: Command) -> Ran {
        let done = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
        let [out, err] = [done.stdout, done.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ran { status: done.status.code().unwrap_or(-1), out, err }
    }

    pub fn run(&self, program: &str, arguments: &str) -> Ran {
        self.finish(self.command(program, arguments))
    }

    pub fn spawn(&self, mut command: Command) -> Process {
        let log = tempfile::NamedTempFile::new().unwrap();
        let output = File::options().append(true).open(log.path()).unwrap();
        command.stdout(output.try_clone().unwrap()).stderr(output);
        Process { child: command.spawn().unwrap_or_else(|cause| panic!("{command:?}: {cause}")), log }
    }
}

/// Ends when it is dropped.
pub struct Process {
    child: Child,
    log: tempfile::NamedTempFile,
}

impl Process {
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }

    #[track_caller]
    pub fn wait_for(&mut self, words: &str) {
        eventually(|| {
            let (has_ended, output) = (self.child.try_wait().unwrap().is_some(), self.output());
            assert!(output.contains(words) || !has_ended, "{output}");
            output.contains(words)
        });
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.output());
        }
        if matches!(self.child.try_wait(), Ok(None)) {
            self.signal(Signal::TERM);
            self.wait();
        }
    }
}
