//! Reads the names out of a certificate, by RFC 5280 section 4.1.

const OBJECT_IDENTIFIER: u8 = 6;
const SEQUENCE: u8 = 0x30;
const VERSION: u8 = 0xA0;
const EXTENSIONS: u8 = 0xA3;
const DNS_NAME: u8 = 0x82;

/// UTF8String, PrintableString and IA5String, which all read as UTF-8.
const TEXTS: [u8; 3] = [12, 19, 22];

const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const ALTERNATIVE_NAMES: &[u8] = &[0x55, 0x1D, 17];

/// Takes one DER value off the front of `bytes`, and returns its tag and its content.
fn take<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let (&[tag, first], rest) = bytes.split_first_chunk()?;
    let (length, rest) = match first {
        ..=0x7F => (usize::from(first), rest),
        0x81..=0x83 => {
            let (digits, rest) = rest.split_at_checked(usize::from(first & 3))?;
            (digits.iter().fold(0, |length, &digit| length << 8 | usize::from(digit)), rest)
        }
        _ => return None,
    };
    let (content, rest) = rest.split_at_checked(length)?;
    *bytes = rest;
    Some((tag, content))
}

fn values(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || take(&mut bytes))
}

fn first(bytes: &[u8]) -> &[u8] {
    values(bytes).next().unwrap_or_default().1
}

/// Whether it is one DER sequence, with nothing missing or left over.
pub(super) fn is_whole(mut certificate: &[u8]) -> bool {
    matches!(take(&mut certificate), Some((SEQUENCE, _))) && certificate.is_empty()
}

/// The signed fields, from the serial number on.
fn fields(certificate: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    values(first(first(certificate))).skip_while(|&(tag, _)| tag == VERSION)
}

/// The last value of an attribute or an extension, if it has this identifier.
fn value_of<'a>(pair: &'a [u8], identifier: &[u8]) -> Option<(u8, &'a [u8])> {
    let mut parts = values(pair);
    if parts.next()? == (OBJECT_IDENTIFIER, identifier) { parts.last() } else { None }
}

/// `None` unless the subject has exactly one.
pub(super) fn common_name(certificate: &[u8]) -> Option<&str> {
    let (_, subject) = fields(certificate).nth(4)?;
    let mut names =
        values(subject).flat_map(|(_, set)| values(set)).filter_map(|(_, pair)| value_of(pair, COMMON_NAME));
    let (tag, name) = names.next()?;
    str::from_utf8(name).ok().filter(|_| TEXTS.contains(&tag) && names.next().is_none())
}

pub(super) fn dns_names(certificate: &[u8]) -> impl Iterator<Item = &str> {
    let extensions = fields(certificate).find(|&(tag, _)| tag == EXTENSIONS).unwrap_or_default().1;
    let names = values(first(extensions)).find_map(|(_, extension)| value_of(extension, ALTERNATIVE_NAMES));
    let names = values(first(names.unwrap_or_default().1));
    names.filter(|&(tag, _)| tag == DNS_NAME).filter_map(|(_, name)| str::from_utf8(name).ok())
}
