//! A PostgreSQL server of the test's own, which takes only TLS and a password.

use std::os::unix::fs::PermissionsExt;

use super::{Folder, free_port};

pub const PASSWORD: &str = "not-for-logs";

pub struct Postgres {
    folder: Folder,
    port: u16,
}

impl Postgres {
    pub fn new() -> Self {
        let postgres = Self { folder: Folder::with("password", PASSWORD), port: free_port() };
        let folder = &postgres.folder;
        let issued = "-CA ca.pem -CAkey ca.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
        for (name, more) in [("ca", ""), ("a.example", issued)] {
            let files = format!("-subj /CN={name} -keyout {name}.key -out {name}.pem");
            folder.run("openssl", &format!("req -x509 -nodes -newkey rsa:2048 {files} {more}")).exits(0);
        }
        std::fs::set_permissions(folder.path(""), std::fs::Permissions::from_mode(0o700)).unwrap();
        if rustix::process::geteuid().is_root() {
            folder.run("chown", "-R postgres .").exits(0);
        }
        postgres.run("initdb -D data -U lostd --pwfile password --no-sync -E UTF8 -A scram-sha-256");
        folder.write("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 scram-sha-256\n");
        let tls = "ssl = on\nssl_cert_file = '../a.example.pem'\nssl_key_file = '../a.example.key'";
        let place = format!("listen_addresses = '127.0.0.1'\nport = {}\nunix_socket_directories = ''", postgres.port);
        folder.write("data/postgresql.auto.conf", format!("{tls}\n{place}\nfsync = off\n"));
        postgres.start();
        postgres
    }

    /// PostgreSQL does not run as root.
    fn run(&self, line: &str) {
        let versions = std::fs::read_dir("/usr/lib/postgresql").unwrap().map(|entry| entry.unwrap().path());
        let line = format!("{}/bin/{line}", versions.max().unwrap().display());
        let user = if rustix::process::geteuid().is_root() { "runuser -u postgres --" } else { "" };
        self.folder.run("env", &format!("{user} {line}")).exits(0);
    }

    pub fn start(&self) {
        self.run("pg_ctl -D data -l log -w start");
    }

    pub fn stop(&self) {
        self.run("pg_ctl -D data -m immediate -w stop");
    }

    pub fn url(&self) -> String {
        let (port, ca) = (self.port, self.folder.path("ca.pem"));
        format!(
            "postgres://lostd:{PASSWORD}@localhost:{port}/postgres?sslmode=verify-full&sslrootcert={}",
            ca.display()
        )
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if self.folder.path("data/postmaster.pid").exists() {
            self.stop();
        }
    }
}
