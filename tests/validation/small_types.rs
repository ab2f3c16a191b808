use std::net::Ipv4Addr;

use plaincall::wire::{self, AsJson, AsText, Base64, Base64Url, ByteSize, Secret, Writing};
use plaincall::{record, union};

use crate::values::*;

record! {
    #[derive(Debug, PartialEq)]
    #[wire(forbid_unknown)]
    struct Login { #[wire(min_length = 10)] password: Secret = "hunter2-default".into() }
}

#[test]
fn a_secret_travels_but_does_not_print() {
    let login = || Login { password: "hunter2-long".into() };
    both_ways(login(), r#"{"password":"hunter2-long"}"#);
    assert_eq!(format!("{:?} {}", login(), login().password), "Login { password: ********** } **********");
    assert_eq!(Writing::new().mask_secrets().json(&login()).unwrap(), r#"{"password":"**********"}"#);
    assert!(!wire::schema::<Login>().to_string().contains("hunter2"));
}

#[test]
fn a_secret_is_in_no_error() {
    union! { #[derive(Debug)] enum Key { Number(u8), Token(Secret<Base64>) } }
    #[track_caller]
    fn assert_quiet<T: wire::Wire + std::fmt::Debug>(json: &str) {
        let error = wire::from_json::<T>(json).unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error:?}");
    }
    assert_quiet::<Login>(r#"{"password": "hunter2"}"#);
    assert_quiet::<Login>(r#"{"pasword": "hunter2"}"#);
    assert_quiet::<Login>(r#"{"password": "hunter2"#);
    assert_quiet::<Vec<Login>>(r#"{"password": "hunter2"}"#);
    assert_quiet::<Option<Vec<Secret>>>(r#""hunter2""#);
    assert_quiet::<Secret<AsText<Ipv4Addr>>>(r#""hunter2""#);
    assert_quiet::<Secret<wire::AsSerde<u8>>>(r#""hunter2""#);
    assert_quiet::<AsJson<Login>>(r#""{\"password\": \"hunter2\"}""#);
    assert_quiet::<Key>(r#""hunter2!""#);
}

#[test]
fn json_inside_a_string() {
    both_ways(AsJson(vec!["a".to_owned()]), r#""[\"a\"]""#);
    assert_eq!(
        errors::<Vec<AsJson<Vec<u8>>>>(r#"["[1, true]", "[", [1]]"#),
        ["[0][1]: int_type", "[1]: json_invalid", "[2]: json_type"]
    );
}

#[test]
fn byte_sizes() {
    let sizes = read::<Vec<ByteSize>>(r#"["1.5 GiB", "10MB", "2k", " 7 b ", 12, "0.5KiB"]"#);
    assert_eq!(sizes, [1_610_612_736, 10_000_000, 2000, 7, 12, 512].map(ByteSize));
    assert_eq!(
        sizes.iter().map(ByteSize::to_string).collect::<Vec<_>>(),
        ["1.5 GiB", "9.5 MiB", "1.9 KiB", "7 B", "12 B", "512 B"]
    );
    both_ways(ByteSize(5), "5");
    let expected = ["[0]: byte_size", "[1]: byte_size_unit", "[2]: byte_size", "[3]: byte_size", "[4]: byte_size_unit"];
    assert_eq!(errors::<Vec<ByteSize>>(r#"["0.5 B", "1 parsec", "GiB", "17 EiB", "1,5 GiB"]"#), expected);
}

#[test]
fn base64_strings() {
    both_ways((Base64(vec![251, 255]), Base64Url(vec![251, 255])), r#"["+/8=","-_8="]"#);
    assert_eq!(
        read::<(Base64, Base64Url)>(r#"["+/\n8=", "-_8"]"#),
        (Base64(vec![251, 255]), Base64Url(vec![251, 255]))
    );
    assert_eq!(errors::<(Base64, Base64Url)>(r#"["-_8=", "+/8="]"#), ["[0]: base64_decode", "[1]: base64_decode"]);
}

#[test]
fn sizes_in_bits_and_extra_padding() {
    assert_eq!(
        read::<[wire::ByteSize; 3]>(r#"["16 bit", "1.5Mbit", "1 Kibit"]"#).map(|size| size.0),
        [2, 187_500, 128]
    );
    assert_eq!(errors::<wire::ByteSize>(r#""4 bit""#), ["byte_size"]);
    assert_eq!(read::<wire::Base64>(r#""aGk===""#).0, b"hi");
}
