//! Sets up TLS: what is trusted, the client's certificate, and what a failure means.

use std::io::{self, Cursor};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    AlertDescription, CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct,
    RootCertStore, SignatureScheme, StreamOwned,
};

use super::fault::{Fault, FaultKind};
use super::socket::Socket;
use crate::settings::Tls;
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{self, Input, MIB};

/// Debian and Alpine, Fedora, openSUSE, then macOS and the BSDs.
const SYSTEM_BUNDLES: [&str; 4] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

/// The trusted roots and the client certificate.
pub struct TlsClient(Arc<ClientConfig>);

impl TlsClient {
    /// Reads the certificates and the key that the settings name.
    pub fn new(settings: &Tls) -> Result<TlsClient> {
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, and aws-lc would add 2 MB"
        )]
        let provider = ring::default_provider();
        let mut named = Vec::new();
        for path in &settings.authorities {
            let found = certificates(path)?;
            if RootCertStore::empty()
                .add_parsable_certificates(found.clone())
                .0
                == 0
            {
                refuse!(
                    "{}: the certificate is damaged; export it again as PEM",
                    path.display()
                );
            }
            named.extend(found);
        }
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Verifier {
            settings: settings.clone(),
            named,
            trusted: OnceLock::new(),
            algorithms,
        };
        let identity = settings
            .identity
            .as_ref()
            .map(|(certificate, key)| identity(certificate, key, &provider));
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .map_err(|error| Error::CannotTest(format!("cannot set up TLS: {error}")))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity.transpose()? {
            None => builder.with_no_client_auth(),
            Some(identity) => {
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
        };
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(TlsClient(Arc::new(config)))
    }

    /// Completes a handshake on a connected socket.
    pub fn handshake(
        &self,
        host: &str,
        mut socket: Socket,
    ) -> io::Result<StreamOwned<ClientConnection, Socket>> {
        let name =
            ServerName::try_from(host.trim_matches(['[', ']']).to_owned()).map_err(|_| {
                Fault::new(
                    FaultKind::Tls,
                    format!("{host} is not a name that TLS allows"),
                )
            })?;
        let mut connection =
            ClientConnection::new(self.0.clone(), name).map_err(io::Error::other)?;
        while connection.is_handshaking() {
            connection
                .complete_io(&mut socket)
                .map_err(|error| match error.kind() {
                    io::ErrorKind::UnexpectedEof => Fault::new(
                        FaultKind::Tls,
                        format!("the site closed the connection in the TLS handshake; {TRY_HTTP}"),
                    )
                    .into(),
                    _ => explained(error),
                })?;
        }
        Ok(StreamOwned::new(connection, socket))
    }
}

const TRY_HTTP: &str = "if this port speaks plain HTTP, use http://";

/// Turns an error of TLS into a fault that says what to do, and leaves any other as it is.
pub fn explained(error: io::Error) -> io::Error {
    match error
        .get_ref()
        .and_then(|inner| inner.downcast_ref::<rustls::Error>())
    {
        Some(tls) => Fault::new(FaultKind::Tls, explain(tls)).into(),
        None => error,
    }
}

/// What is wrong, and which flag mends it.
fn explain(error: &rustls::Error) -> String {
    use {AlertDescription as Alert, CertificateError as Certificate, rustls::Error::*};
    let (cause, remedy) = match error {
        InvalidCertificate(Certificate::UnknownIssuer | Certificate::BadSignature) => (
            "is signed by an authority that is not trusted".into(),
            "pass the authority's certificate with --ca-cert",
        ),
        _ if is_self_signed(error) => (
            "is self-signed".into(),
            "trust it by passing it with --ca-cert",
        ),
        InvalidCertificate(Certificate::Expired | Certificate::ExpiredContext { .. }) => {
            ("has expired".into(), "renew it")
        }
        InvalidCertificate(Certificate::NotValidYet | Certificate::NotValidYetContext { .. }) => {
            ("is not valid yet".into(), "check this machine's clock")
        }
        InvalidCertificate(Certificate::NotValidForNameContext { presented, .. })
            if presented.is_empty() =>
        {
            (
                "has no subjectAltName, and its common name does not count".into(),
                "issue it again with `-addext subjectAltName=DNS:NAME`",
            )
        }
        InvalidCertificate(
            cause @ (Certificate::NotValidForName | Certificate::NotValidForNameContext { .. }),
        ) => (
            format!("is for another host name ({cause})"),
            "put a name from its subjectAltName in the URL and the address in --resolve",
        ),
        InvalidCertificate(cause) => (format!("is not valid ({cause})"), "issue it again"),
        AlertReceived(
            alert @ (Alert::CertificateRequired
            | Alert::BadCertificate
            | Alert::UnknownCA
            | Alert::CertificateUnknown),
        ) => {
            return format!(
                "the site wants a client certificate that it trusts ({alert:?}); give one with --client-cert"
            );
        }
        AlertReceived(Alert::HandshakeFailure) => {
            return "the site refused the TLS handshake; it may want --client-cert, or allow only old ciphers".into();
        }
        InvalidMessage(_) => return format!("the site did not answer in TLS; {TRY_HTTP}"),
        other => return format!("TLS failed: {other}"),
    };
    format!(
        "the site's certificate {cause}; {remedy}, or skip the check with --insecure-skip-verify"
    )
}

/// `openssl req -x509` marks its certificate as an authority, which webpki refuses in a server.
fn is_self_signed(error: &rustls::Error) -> bool {
    matches!(error, rustls::Error::InvalidCertificate(CertificateError::Other(cause))
        if format!("{cause:?}").contains("CaUsedAsEndEntity"))
}

fn identity(
    certificate: &Path,
    key: &Path,
    provider: &crypto::CryptoProvider,
) -> Result<CertifiedKey> {
    let chain = certificates(certificate)?;
    let unfit = |cause: &dyn std::fmt::Display| {
        Error::Usage(format!(
            "--client-key {} does not fit --client-cert {}: {cause}",
            key.display(),
            certificate.display()
        ))
    };
    let signer = provider
        .key_provider
        .load_private_key(private_key(key)?)
        .map_err(|error| unfit(&error))?;
    // rustls cannot parse an X.509 version 1 certificate, so the public key is sought in its bytes.
    if signer
        .public_key()
        .is_some_and(|public| memchr::memmem::find(&chain[0], &public).is_none())
    {
        return Err(unfit(&"the certificate is for another key"));
    }
    Ok(CertifiedKey::new(chain, signer))
}

enum Encoded {
    Pem(String),
    Der(Vec<u8>),
}

fn read(path: &Path) -> Result<Encoded> {
    let bytes = input::read_bytes(path, 4 * MIB)?;
    // An ASN.1 sequence with a long length, or a short one around an integer, which no text starts with.
    if let [0x30, 0x81..=0x83, ..] | [0x30, _, 0x02, ..] = bytes[..] {
        return Ok(Encoded::Der(bytes));
    }
    let text = Input::new(&path.display().to_string(), Cursor::new(bytes))?.into_text(4 * MIB)?;
    Ok(Encoded::Pem(
        text.lines()
            .flat_map(|line| [input::trim(line), "\n"])
            .collect(),
    ))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found = match read(path)? {
        Encoded::Der(bytes) => Ok(vec![bytes.into()]),
        Encoded::Pem(text) => CertificateDer::pem_slice_iter(text.as_bytes()).collect(),
    };
    match found {
        Ok(found) if !found.is_empty() => Ok(found),
        _ => {
            refuse!(
                "{}: no certificate found; a PEM file has whole BEGIN CERTIFICATE blocks",
                path.display()
            )
        }
    }
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let key = match read(path)? {
        Encoded::Der(bytes) => bytes.try_into().ok(),
        Encoded::Pem(text) if text.contains("ENCRYPTED") => {
            refuse!(
                "{}: the key is encrypted; decrypt it with `openssl pkey`",
                path.display()
            )
        }
        Encoded::Pem(text) => PrivateKeyDer::from_pem_slice(text.as_bytes()).ok(),
    };
    key.ok_or_else(|| {
        Error::Usage(format!(
            "{}: no private key found; name its PEM file with --client-key",
            path.display()
        ))
    })
}

#[derive(Debug)]
struct Verifier {
    settings: Tls,
    /// From `--ca-cert`.
    named: Vec<CertificateDer<'static>>,
    /// Read at the first handshake, so that a plain HTTP run does not pay for it.
    trusted: OnceLock<(RootCertStore, Vec<CertificateDer<'static>>)>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn gather(&self) -> (RootCertStore, Vec<CertificateDer<'static>>) {
        let system = SYSTEM_BUNDLES
            .iter()
            .find_map(|path| certificates(Path::new(path)).ok());
        let from_variable = self
            .settings
            .system_bundle
            .as_deref()
            .and_then(|path| certificates(path).ok());
        let all: Vec<_> = self
            .named
            .iter()
            .cloned()
            .chain(system.into_iter().chain(from_variable).flatten())
            .collect();
        let mut roots = RootCertStore {
            roots: webpki_roots::TLS_SERVER_ROOTS.to_vec(),
        };
        roots.add_parsable_certificates(all.iter().cloned());
        (roots, all)
    }
}

type Checked<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Checked<ServerCertVerified> {
        if self.settings.verify {
            let (roots, trusted) = self.trusted.get_or_init(|| self.gather());
            let parsed = ParsedCertificate::try_from(leaf)?;
            match verify_server_cert_signed_by_trust_anchor(
                &parsed,
                roots,
                chain,
                now,
                self.algorithms.all,
            ) {
                // webpki checks the dates before it gives this error, and the user trusts this very certificate.
                Err(error)
                    if is_self_signed(&error) && trusted.iter().any(|known| known == leaf) => {}
                result => result?,
            }
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        self.unless_insecure(crypto::verify_tls12_signature(
            message,
            leaf,
            signed,
            &self.algorithms,
        ))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        self.unless_insecure(crypto::verify_tls13_signature(
            message,
            leaf,
            signed,
            &self.algorithms,
        ))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        // ring cannot check these, which does not matter when nothing is checked.
        let unchecked = [
            SignatureScheme::ECDSA_NISTP521_SHA512,
            SignatureScheme::ED448,
        ]
        .into_iter()
        .filter(|_| !self.settings.verify);
        self.algorithms
            .supported_schemes()
            .into_iter()
            .chain(unchecked)
            .collect()
    }
}

impl Verifier {
    /// webpki cannot parse an X.509 version 1 certificate, which "any certificate" must cover.
    fn unless_insecure(
        &self,
        checked: Checked<HandshakeSignatureValid>,
    ) -> Checked<HandshakeSignatureValid> {
        if self.settings.verify {
            checked
        } else {
            Ok(HandshakeSignatureValid::assertion())
        }
    }
}
