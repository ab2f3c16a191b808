//! The common failures of TLS, each with its cause and its remedy.

use std::io;

use rustls::{AlertDescription, CertificateError, InvalidMessage};

use crate::error::{Error, ErrorKind};

pub(super) const SUPPORTED_KEYS: &str = "ECDSA on P-256 or P-384, Ed25519, or RSA of 2048 to 4096 bits";

/// What is wrong with a certificate, to follow its name in a sentence.
pub(super) fn certificate_problem(error: &CertificateError) -> Option<String> {
    use CertificateError::*;
    // The oldest rustls that we support lacks some of these variants, and keeps webpki's opaque.
    let is = |name: &str| format!("{error:?}").contains(name);
    let today = time::UtcDateTime::now().date();
    Some(match error {
        Expired | ExpiredContext { .. } => {
            format!("has expired, if today is {today}; renew it, or set this machine's clock")
        }
        NotValidYet | NotValidYetContext { .. } => {
            format!("is not valid yet, since this machine's clock says {today}; set the clock")
        }
        NotValidForName | NotValidForNameContext { .. } => {
            "is for another name; use a name that it lists, or issue it again with this one in its subjectAltName"
                .into()
        }
        _ if is("UnknownIssuer") || is("CaUsedAsEndEntity") => {
            "is self-signed, is from a private authority, or lacks an intermediate certificate; \
             give it or its root to `root_certificates`"
                .into()
        }
        _ if is("UnsupportedCertVersion") => {
            "is of X.509 version 1; issue it again with a subjectAltName, which makes it version 3".into()
        }
        _ if is("UnsupportedSignatureAlgorithm") || is("BadSignature") => {
            format!("has a signature that is wrong or too weak; it needs SHA-256 or better, and {SUPPORTED_KEYS}")
        }
        _ => return None,
    })
}

fn alert_problem(alert: AlertDescription) -> Option<String> {
    use AlertDescription::*;
    Some(match alert {
        CertificateRequired => {
            "the server requires a client certificate; give one to `ClientBuilder::certificate`".into()
        }
        BadCertificate | UnsupportedCertificate | CertificateExpired | CertificateUnknown | UnknownCA => {
            "the server does not accept this client's certificate; check its issuer, its dates and its purpose".into()
        }
        HandshakeFailure | ProtocolVersion | InsufficientSecurity => {
            format!("the server wants a client certificate, or does not offer TLS 1.2 or 1.3 with {SUPPORTED_KEYS}")
        }
        _ => return None,
    })
}

/// A client's failure in its handshake. In TLS 1.3 a server's verdict on the client comes only with the first read.
pub(super) fn for_client(error: rustls::Error, is_handshaking: bool) -> io::Error {
    let problem = match &error {
        rustls::Error::AlertReceived(AlertDescription::InternalError) if is_handshaking => {
            Some("the server refused the TLS handshake, perhaps because it has too many connections".into())
        }
        rustls::Error::AlertReceived(alert) => alert_problem(*alert),
        rustls::Error::InvalidCertificate(problem) => {
            certificate_problem(problem).map(|problem| format!("the server's certificate {problem}"))
        }
        rustls::Error::InvalidMessage(InvalidMessage::InvalidContentType) if is_handshaking => {
            Some("the server does not speak TLS; if it speaks plain HTTP, use http://".into())
        }
        _ => None,
    };
    match problem {
        Some(problem) => io::Error::other(Error::of(ErrorKind::Connect, format!("{problem} ({error})"))),
        None => io::Error::other(error),
    }
}
