//! Makes a root and a certificate for loopback, in the form of RFC 5280.

use std::sync::OnceLock;

use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_ASN1_SIGNING as ALGORITHM, EcdsaKeyPair, KeyPair};
use time::{Duration, UtcDateTime};

use super::certificate::Certificate;
use super::pem;
use crate::error::{Error, Result};

const BOOLEAN: u8 = 1;
const INTEGER: u8 = 2;
const BITS: u8 = 3;
const OCTETS: u8 = 4;
const IDENTIFIER: u8 = 6;
const TEXT: u8 = 12;
const UTC_TIME: u8 = 23;
const GENERALIZED_TIME: u8 = 24;
const SEQUENCE: u8 = 0x30;
const SET: u8 = 0x31;

/// The tags that a structure gives its own parts, plus the part's number.
const OWN_VALUE: u8 = 0x80;
const OWN_STRUCTURE: u8 = 0xA0;

const ECDSA_WITH_SHA256: &[u8] = &[0x2A, 0x86, 0x48, 0xCE, 0x3D, 4, 3, 2];
const EC_PUBLIC_KEY: &[u8] = &[0x2A, 0x86, 0x48, 0xCE, 0x3D, 2, 1];
const P256: &[u8] = &[0x2A, 0x86, 0x48, 0xCE, 0x3D, 3, 1, 7];
const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const SERVER_AUTHENTICATION: &[u8] = &[0x2B, 6, 1, 5, 5, 7, 3, 1];

/// Extensions, by the last number of their identifiers.
const SUBJECT_KEY: u8 = 14;
const KEY_USAGE: u8 = 15;
const ALTERNATIVE_NAMES: u8 = 17;
const BASIC_CONSTRAINTS: u8 = 19;
const AUTHORITY_KEY: u8 = 35;
const EXTENDED_KEY_USAGE: u8 = 37;

/// A certificate for `localhost`, `127.0.0.1` and `::1`, for a test server that is to speak https. Needs the `tls`
/// feature.
///
/// ```
/// use plaincall::Server;
/// use plaincall::testing::{self, TestServer};
///
/// let server = TestServer::start(Server::builder().tls(testing::certificate()?))?;
/// assert!(server.url().starts_with("https://"));
/// let root = server.root_certificate().unwrap(); // for the client under test to trust
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// Its root is made once in each process, and that root's key is dropped at once.
pub fn test_certificate() -> Result<Certificate> {
    static MADE: OnceLock<Option<(String, String)>> = OnceLock::new();
    let (chain, key) =
        MADE.get_or_init(generate).as_ref().ok_or_else(|| Error::new("the system gives no random numbers"))?;
    Certificate::from_pem(chain, key)
}

/// One DER value, of up to 64 KiB.
fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let length = match (content.len() as u16).to_be_bytes() {
        [0, short @ ..0x80] => vec![short],
        [0, low] => vec![0x81, low],
        [high, low] => vec![0x82, high, low],
    };
    [vec![tag], length, content].concat()
}

fn extension(number: u8, is_critical: bool, value: &[u8]) -> Vec<u8> {
    let critical = if is_critical { der(BOOLEAN, &[&[0xFF]]) } else { Vec::new() };
    der(SEQUENCE, &[&der(IDENTIFIER, &[&[0x55, 0x1D, number]]), &critical, &der(OCTETS, &[value])])
}

fn time(instant: UtcDateTime) -> Vec<u8> {
    let text = format!("{:04}{:02}{:02}000000Z", instant.year(), u8::from(instant.month()), instant.day());
    if instant.year() < 2050 {
        der(UTC_TIME, &[&text.as_bytes()[2..]])
    } else {
        der(GENERALIZED_TIME, &[text.as_bytes()])
    }
}

struct Party {
    name: &'static str,
    private_key: Vec<u8>,
    pair: EcdsaKeyPair,
}

impl Party {
    fn new(name: &'static str) -> Option<Party> {
        let random = SystemRandom::new();
        let private_key = EcdsaKeyPair::generate_pkcs8(&ALGORITHM, &random).ok()?.as_ref().to_vec();
        Some(Party { name, pair: EcdsaKeyPair::from_pkcs8(&ALGORITHM, &private_key, &random).ok()?, private_key })
    }

    fn key_id(&self) -> [u8; 20] {
        sha1_smol::Sha1::from(self.pair.public_key()).digest().bytes()
    }

    fn name(&self) -> Vec<u8> {
        let attribute = der(SEQUENCE, &[&der(IDENTIFIER, &[COMMON_NAME]), &der(TEXT, &[self.name.as_bytes()])]);
        der(SEQUENCE, &[&der(SET, &[&attribute])])
    }

    /// The PEM certificate that this party gives `subject`.
    fn certify(&self, subject: &Party, extensions: &[Vec<u8>]) -> Option<String> {
        let algorithm = der(SEQUENCE, &[&der(IDENTIFIER, &[ECDSA_WITH_SHA256])]);
        let key_kind = der(SEQUENCE, &[&der(IDENTIFIER, &[EC_PUBLIC_KEY]), &der(IDENTIFIER, &[P256])]);
        let key_ids = [
            extension(SUBJECT_KEY, false, &der(OCTETS, &[&subject.key_id()])),
            extension(AUTHORITY_KEY, false, &der(SEQUENCE, &[&der(OWN_VALUE, &[&self.key_id()])])),
        ];
        let now = UtcDateTime::now();
        let version = der(OWN_STRUCTURE, &[&der(INTEGER, &[&[2]])]);
        let serial_number = der(INTEGER, &[&[1], &subject.key_id()[..15]]);
        let validity = der(SEQUENCE, &[&time(now - Duration::days(2)), &time(now + Duration::days(365))]);
        let public_key = der(SEQUENCE, &[&key_kind, &der(BITS, &[&[0], subject.pair.public_key().as_ref()])]);
        let extensions = der(OWN_STRUCTURE + 3, &[&der(SEQUENCE, &[&key_ids.concat(), &extensions.concat()])]);
        let signed = der(
            SEQUENCE,
            &[&version, &serial_number, &algorithm, &self.name(), &validity, &subject.name(), &public_key, &extensions],
        );
        let signature = self.pair.sign(&SystemRandom::new(), &signed).ok()?;
        Some(pem::write("CERTIFICATE", &der(SEQUENCE, &[&signed, &algorithm, &der(BITS, &[&[0], signature.as_ref()])])))
    }
}

/// The chain and its key.
fn generate() -> Option<(String, String)> {
    let root = Party::new("plaincall test root")?;
    let server = Party::new("localhost")?;
    // The first byte of each counts its unused bits.
    let signs_certificates = der(BITS, &[&[2, 0b0000_0100]]);
    let signs_data = der(BITS, &[&[7, 0b1000_0000]]);
    let for_root = [
        extension(BASIC_CONSTRAINTS, true, &der(SEQUENCE, &[&der(BOOLEAN, &[&[0xFF]])])),
        extension(KEY_USAGE, true, &signs_certificates),
    ];
    let host_name = der(OWN_VALUE + 2, &[b"localhost"]);
    let addresses =
        [&[127, 0, 0, 1][..], &std::net::Ipv6Addr::LOCALHOST.octets()].map(|address| der(OWN_VALUE + 7, &[address]));
    let for_server = [
        extension(ALTERNATIVE_NAMES, false, &der(SEQUENCE, &[&host_name, &addresses.concat()])),
        extension(KEY_USAGE, true, &signs_data),
        extension(EXTENDED_KEY_USAGE, false, &der(SEQUENCE, &[&der(IDENTIFIER, &[SERVER_AUTHENTICATION])])),
    ];
    let chain = root.certify(&server, &for_server)? + &root.certify(&root, &for_root)?;
    Some((chain, pem::write("PRIVATE KEY", &server.private_key)))
}
