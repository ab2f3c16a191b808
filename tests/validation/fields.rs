use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering};

use plaincall::serde_json::{Value, json};
use plaincall::wire::{self, Maybe};
use plaincall::{enumeration, record};

use crate::values::*;

#[test]
fn a_factory_runs_for_each_missing_value_and_stays_out_of_the_schema() {
    static NEXT: AtomicU32 = AtomicU32::new(1);
    record! { struct Ticket { #[wire(factory = || NEXT.fetch_add(1, Ordering::Relaxed))] id: u32, seat: u8 = 9 } }
    assert_eq!(definition::<Ticket>()["properties"]["id"].get("default"), None);
    assert_eq!(definition::<Ticket>().get("required"), None);
    let tickets = read::<Vec<Ticket>>(r#"[{}, {"id": 7}, {}]"#);
    assert_eq!(tickets.iter().map(|ticket| (ticket.id, ticket.seat)).collect::<Vec<_>>(), [(1, 9), (7, 9), (2, 9)]);
}

#[test]
fn a_rename_is_read_and_written_and_an_alias_only_read() {
    record! { #[derive(Debug, PartialEq)] struct User { #[wire(rename = "userName", alias = "name", alias = "login")] name: String } }
    let user = || User { name: "a".into() };
    both_ways(user(), r#"{"userName":"a"}"#);
    assert_eq!(read::<[User; 2]>(r#"[{"name": "a"}, {"login": "a"}]"#), [user(), user()]);
    assert_eq!(errors::<User>("{}"), ["userName: missing"]);
}

#[test]
fn renaming_rules() {
    macro_rules! renamed {
        ($($case:literal $field:literal $variant:literal;)*) => {$({
            record! { #[wire(rename_all = $case)] struct Record { max_http_2_age: u8 } }
            enumeration! { #[wire(rename_all = $case)] enum Enum { OldHTTPServer } }
            let expected = concat!("[{\"", $field, "\":1},\"", $variant, "\"]");
            assert_eq!(wire::to_json(&(Record { max_http_2_age: 1 }, Enum::OldHTTPServer)).unwrap(), expected);
        })*};
    }
    renamed! {
        "camelCase" "maxHttp2Age" "oldHttpServer";
        "PascalCase" "MaxHttp2Age" "OldHttpServer";
        "snake_case" "max_http_2_age" "old_http_server";
        "UPPER_CASE" "MAX_HTTP_2_AGE" "OLD_HTTP_SERVER";
        "kebab-case" "max-http-2-age" "old-http-server";
        "lowercase" "maxhttp2age" "oldhttpserver";
    }
}

#[test]
fn a_skipped_field_need_not_be_a_wire_type() {
    #[derive(Debug, Default, PartialEq)]
    struct Cache(u8);
    record! { #[derive(Debug, PartialEq)] struct Item { #[wire(skip)] cache: Cache, id: u8, #[wire(skip)] hits: u8 = 5 } }
    both_ways(Item { cache: Cache(0), id: 1, hits: 5 }, r#"{"id":1}"#);
    assert_eq!(read::<Item>(r#"{"id": 1, "hits": 9, "": 2}"#).hits, 5);
}

record! {
    #[derive(Debug, PartialEq)]
    struct Paging { page: u8, size: u8 = 20 }
}

#[test]
fn flattened_fields_share_the_object() {
    record! { #[derive(Debug, PartialEq)] #[wire(forbid_unknown)] struct Search { text: String, #[wire(flatten)] paging: Paging } }
    both_ways(Search { text: "a".into(), paging: Paging { page: 1, size: 2 } }, r#"{"text":"a","page":1,"size":2}"#);
    assert_eq!(
        errors::<Search>(r#"{"size": "x", "txet": "a"}"#),
        ["txet: extra_forbidden", "text: missing", "size: int_type", "page: missing"]
    );
    let schema = definition::<Search>();
    assert_eq!((&schema["required"], &schema["additionalProperties"]), (&json!(["text", "page"]), &json!(false)));
}

#[test]
fn unknown_fields_can_be_collected_and_written_back() {
    record! {
        #[derive(Debug, PartialEq)]
        struct Open { id: u8, #[wire(flatten)] paging: Paging, #[wire(flatten)] rest: BTreeMap<String, Value> }
    }
    let open = Open { id: 1, paging: Paging { page: 2, size: 3 }, rest: BTreeMap::from([("x".into(), json!([true]))]) };
    both_ways(open, r#"{"id":1,"page":2,"size":3,"x":[true]}"#);
}

#[test]
fn computed_fields_are_written_and_ignored_when_read() {
    record! {
        #[derive(Debug, PartialEq)]
        #[wire(computed = floor_area, forbid_unknown, rename_all = "camelCase")]
        struct Room { width: u32, depth: u32 }
    }
    impl Room {
        fn floor_area(&self) -> u32 {
            self.width * self.depth
        }
    }
    both_ways(Room { width: 2, depth: 3 }, r#"{"width":2,"depth":3,"floorArea":6}"#);
    assert_eq!(definition::<Room>()["properties"]["floorArea"]["readOnly"], true);
}

#[test]
fn absent_is_told_from_null() {
    record! { #[derive(Debug, PartialEq)] struct Patch { name: Maybe<Option<String>>, age: Maybe<u8> } }
    both_ways(Patch { name: Maybe::Absent, age: Maybe::Present(1) }, r#"{"age":1}"#);
    both_ways(Patch { name: Maybe::Present(None), age: Maybe::Absent }, r#"{"name":null}"#);
    assert_eq!(errors::<Patch>(r#"{"age": null}"#), ["age: int_type"]);
}

#[test]
fn a_record_can_be_lax_and_strip_as_a_whole() {
    use plaincall::serde_json::{Value, json};
    plaincall::record! {
        #[wire(lax, strip)]
        struct Form {
            count: u8,
            #[wire(strict)] exact: Option<u8>,
            #[wire(min_length = 1, title = "Names", examples = [["ada"]])] names: Vec<String>,
            #[wire(max_length = 7)] address: Option<plaincall::wire::AsText<std::net::Ipv4Addr>>,
            inner: Option<Inner>,
            any: Option<Value>,
        }
        struct Inner { count: u8, text: String }
    }
    let form: Form = read(r#"{"count": "1", "inner": {"count": "2", "text": " b "}, "names": [" a "], "any": " c "}"#);
    let expected = json!({"count": 1, "exact": null, "names": ["a"], "address": null, "inner": {"count": 2, "text": " b "}, "any": " c "});
    assert_eq!(plaincall::wire::to_value(&form), Ok(expected));
    let refused = errors::<Form>(r#"{"count": 1, "exact": "1", "names": ["a"], "address": "10.0.0.10"}"#);
    assert_eq!(refused, ["exact: int_type", "address: string_too_long"]);
    let names = &definition::<Form>()["properties"]["names"];
    assert_eq!((&names["title"], &names["examples"]), (&json!("Names"), &json!([["ada"]])));
}
