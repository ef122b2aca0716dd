//! A store in PostgreSQL, which any number of nodes share.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{ToSql, Type};
use postgres::{Client, Config};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, ring, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

use crate::Error;
use crate::sql::{Access, Cell, Param, Sql};

/// The keys of advisory locks: "lostd" in ASCII, then a number.
const WRITER: i64 = 0x6c6f_7374_6401;
const LEADER: i64 = 0x6c6f_7374_6402;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);

pub(crate) struct Postgres {
    client: Client,
    is_listening: bool,
    is_leader: bool,
}

impl From<postgres::Error> for Error {
    fn from(fault: postgres::Error) -> Self {
        let causes = std::iter::successors(Some(&fault as &dyn std::error::Error), |fault| fault.source());
        Self::Unavailable(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "))
    }
}

fn unusable(cause: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the TLS settings in the URL cannot be used: {cause}"))
}

impl Postgres {
    pub fn connect(url: &str) -> Result<Self, Error> {
        // The driver knows only three of libpq's modes, and none of its certificate options.
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (tls, others): (Vec<&str>, Vec<&str>) =
            query.split('&').filter(|pair| !pair.is_empty()).partition(|pair| {
                ["sslmode=", "sslrootcert=", "sslcert=", "sslkey="].iter().any(|name| pair.starts_with(name))
            });
        let option = |name: &str| {
            tls.iter()
                .find_map(|pair| pair.strip_prefix(name))
                .map(|value| percent_decode_str(value).decode_utf8_lossy().into_owned())
        };
        let mode = option("sslmode=").unwrap_or_else(|| "prefer".into());
        let driver_mode = format!("sslmode={}", if mode.starts_with("verify-") { "require" } else { &mode });
        let mut config: Config = format!("{base}?{}", [&others[..], &[&driver_mode]].concat().join("&")).parse()?;
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        config.application_name("lostd").connect_timeout(CONNECT_TIMEOUT).tcp_user_timeout(Duration::from_secs(10));
        config.keepalives_idle(Duration::from_secs(5)).keepalives_interval(Duration::from_secs(2));
        let roots = option("sslrootcert=").or(mode.starts_with("verify-").then(|| "system".into()));
        let tls = tokio_postgres_rustls::MakeRustlsConnect::new(tls_config(
            roots,
            option("sslcert=").zip(option("sslkey=")),
        )?);

        // The driver's own time-out ends at the TCP handshake, which a frozen server still completes.
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new().name("connect".into()).spawn(move || drop(sender.send(config.connect(tls))))?;
        let client = receiver
            .recv_timeout(CONNECT_TIMEOUT)
            .map_err(|_| Error::Unavailable("PostgreSQL does not answer".into()))??;
        Ok(Self { client, is_listening: false, is_leader: false })
    }
}

fn tls_config(roots: Option<String>, identity: Option<(String, String)>) -> Result<ClientConfig, Error> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
    let provider = Arc::new(ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .map_err(unusable)?;
    let read = |path: &str| {
        CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>)
            .map_err(|cause| unusable(format!("{path}: {cause}")))
    };
    let builder = match roots.as_deref() {
        None => builder
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(AnyServer(provider.signature_verification_algorithms))),
        Some(source) => {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(if source == "system" {
                rustls_native_certs::load_native_certs().certs
            } else {
                read(source)?
            });
            builder.with_root_certificates(store)
        }
    };
    match identity {
        None => Ok(builder.with_no_client_auth()),
        Some((chain, key)) => builder
            .with_client_auth_cert(read(&chain)?, PrivateKeyDer::from_pem_file(key).map_err(unusable)?)
            .map_err(unusable),
    }
}

/// libpq's `prefer` and `require` with no `sslrootcert`: encrypted, to whoever answers.
#[derive(Debug)]
struct AnyServer(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyServer {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signed, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}

impl Sql for Postgres {
    fn query(&mut self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Vec<Cell>>, Error> {
        let typed = params.iter().map(|param| -> (&(dyn ToSql + Sync), Type) {
            match param {
                Param::Int(number) => (number, Type::INT8),
                Param::Text(text) => (text, Type::TEXT),
                Param::Bytes(bytes) => (bytes, Type::BYTEA),
            }
        });
        let cell = |row: &postgres::Row, at: usize| match *row.columns()[at].type_() {
            Type::INT8 => row.try_get(at).map(Cell::Int),
            Type::TEXT => row.try_get(at).map(Cell::Text),
            _ => row.try_get(at).map(Cell::Bytes),
        };
        let cells = |row: &postgres::Row| (0..row.len()).map(|at| cell(row, at)).collect();
        Ok(self
            .client
            .query_typed(sql, &typed.collect::<Vec<_>>())?
            .iter()
            .map(cells)
            .collect::<Result<_, postgres::Error>>()?)
    }

    fn script(&mut self, sql: &str) -> Result<(), Error> {
        Ok(self.client.batch_execute(sql)?)
    }

    fn begin(&mut self, access: Access) -> Result<(), Error> {
        match access {
            Access::Read => self.script("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"),
            Access::Write => {
                self.script(&format!("BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock({WRITER})"))
            }
        }
    }

    fn has_schema(&mut self) -> Result<bool, Error> {
        // A query of the catalogue itself, which unlike to_regclass sees a table that was made while we waited for the lock.
        let listed = "SELECT 1::bigint FROM pg_catalog.pg_tables WHERE tablename = 'lostd_meta' AND schemaname = ANY (current_schemas(false))";
        Ok(!self.query(listed, &[])?.is_empty())
    }

    fn announce(&mut self) -> Result<(), Error> {
        self.script("NOTIFY lostd")
    }

    fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        if !std::mem::replace(&mut self.is_listening, true) {
            // Something may have been announced just before, so the caller is to look once more.
            return self.script("LISTEN lostd");
        }
        let mut notifications = self.client.notifications();
        notifications.timeout_iter(timeout).next()?;
        notifications.iter().count()?;
        Ok(())
    }

    fn try_to_lead(&mut self) -> Result<bool, Error> {
        // The lock lasts as long as the session, so a leader only has to see that this is still there.
        let sql = if self.is_leader { "SELECT true".into() } else { format!("SELECT pg_try_advisory_lock({LEADER})") };
        self.is_leader = self.client.query_one(&sql, &[])?.try_get(0)?;
        Ok(self.is_leader)
    }
}
