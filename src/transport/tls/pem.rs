//! PEM texts as editors and scripts leave them.
//!
//! rustls finds a block only at the start of a line, and so passes over one that follows a byte-order mark or was joined
//! to another with no line end. Here a block may begin anywhere, and none that holds a certificate is passed over.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls::RootCertStore;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::x509;
use crate::error::{Error, Result};

const BEGIN: &str = "-----BEGIN ";
const END: &str = "-----END ";
const DASHES: &str = "-----";

struct Block<'a> {
    number: usize,
    label: &'a str,
    body: &'a str,
}

/// No error quotes a block's content, which may be a key.
fn bad_block(number: usize, source: &str, problem: &str) -> Error {
    Error::new(format!("block {number} of {source} {problem}"))
}

fn blocks<'a>(text: &'a str, source: &str) -> Result<Vec<Block<'a>>> {
    let mut blocks = Vec::new();
    let mut pieces = text.split(BEGIN);
    let mut between = pieces.next().unwrap_or_default();
    loop {
        let number = blocks.len() + 1;
        if between.contains(END) {
            return Err(bad_block(number, source, "has no BEGIN line"));
        }
        let Some(piece) = pieces.next() else { return Ok(blocks) };
        let (label, rest) = piece.split_once(DASHES).unwrap_or_default();
        let ending = rest.split_once(&format!("{END}{label}{DASHES}"));
        let (body, after) = ending.ok_or_else(|| bad_block(number, source, "has no END line; was the file cut?"))?;
        blocks.push(Block { number, label, body });
        between = after;
    }
}

impl Block<'_> {
    fn decode(&self, source: &str) -> Result<Vec<u8>> {
        let hint = if self.body.contains("\\n") { "; its line ends are written as \\n" } else { "" };
        let digits: String = self.body.split_whitespace().collect();
        STANDARD.decode(digits).map_err(|_| bad_block(self.number, source, &format!("is not base64{hint}")))
    }
}

fn lacks(source: &str, what: &str, bytes: &[u8]) -> Error {
    let hint = match bytes {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => "; it is UTF-16, so save it as UTF-8",
        [0x30, 0x80..=0xFF, ..] => "; it looks like DER or PKCS #12, so convert it with openssl",
        _ => "",
    };
    Error::new(format!("{source} holds no {what}{hint}"))
}

/// At least one certificate, each with the number of its block. `source` names the text in errors.
pub(super) fn certificates(bytes: &[u8], source: &str) -> Result<Vec<(usize, CertificateDer<'static>)>> {
    let mut certificates = Vec::new();
    for block in blocks(&String::from_utf8_lossy(bytes), source)? {
        let bad = |problem| Err(bad_block(block.number, source, problem));
        match block.label {
            "CERTIFICATE" | "X509 CERTIFICATE" => match block.decode(source)? {
                der if x509::is_whole(&der) => certificates.push((block.number, der.into())),
                _ => return bad("is not a whole certificate"),
            },
            "TRUSTED CERTIFICATE" => return bad("is in OpenSSL's own form; convert it with `openssl x509`"),
            "PKCS7" => return bad("is a PKCS #7 bundle; convert it with `openssl pkcs7 -print_certs`"),
            _ => {}
        }
    }
    if certificates.is_empty() { Err(lacks(source, "PEM certificate", bytes)) } else { Ok(certificates) }
}

/// Adds the certificates in a text to the trusted ones, and returns them.
pub(super) fn add_roots(store: &mut RootCertStore, bytes: &[u8], source: &str) -> Result<Vec<CertificateDer<'static>>> {
    let add = |(number, certificate): (usize, CertificateDer<'static>)| match store.add(certificate.clone()) {
        Ok(()) => Ok(certificate),
        Err(error) => Err(bad_block(number, source, &format!("cannot be trusted: {error}"))),
    };
    certificates(bytes, source)?.into_iter().map(add).collect()
}

/// The first private key.
pub(super) fn private_key(bytes: &[u8]) -> Result<PrivateKeyDer<'static>> {
    const SOURCE: &str = "the key";
    let text = String::from_utf8_lossy(bytes);
    let block = blocks(&text, SOURCE)?.into_iter().find(|block| block.label.ends_with("PRIVATE KEY"));
    let block = block.ok_or_else(|| lacks(SOURCE, "unencrypted PEM private key", bytes))?;
    let bad = |problem| Err(bad_block(block.number, SOURCE, problem));
    match block.label {
        label if label.starts_with("ENCRYPTED") || block.body.contains("Proc-Type:") => {
            bad("is an encrypted private key; remove its passphrase with `openssl pkey`")
        }
        "PRIVATE KEY" => Ok(PrivateKeyDer::Pkcs8(block.decode(SOURCE)?.into())),
        "RSA PRIVATE KEY" => Ok(PrivateKeyDer::Pkcs1(block.decode(SOURCE)?.into())),
        "EC PRIVATE KEY" => Ok(PrivateKeyDer::Sec1(block.decode(SOURCE)?.into())),
        _ => bad("is a private key in a form that TLS cannot use, such as OpenSSH's"),
    }
}

pub(super) fn write(label: &str, der: &[u8]) -> String {
    let text = STANDARD.encode(der);
    let lines: Vec<_> = text.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    format!("{BEGIN}{label}{DASHES}\n{}\n{END}{label}{DASHES}\n", lines.join("\n"))
}
