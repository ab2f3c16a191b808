//! What a comparison reports for each kind of change. `safety.rs` tests its verdicts against real values.

use std::collections::BTreeMap;

use plaincall::api::Description;
use plaincall::wire::AsSerde;
use plaincall::{CallError, Endpoint, File, Guard, Service, Wire, declare_error, enumeration, newtype, record, union};

use crate::support::*;

/// Each change as its verdict and its path.
fn found(old: &Description, new: &Description) -> Vec<String> {
    new.breaking_changes_since(old)
        .iter()
        .map(|change| format!("{:?} {}", change.verdict, change.path).trim().into())
        .collect()
}

fn types<Old: Wire, New: Wire>() -> Vec<String> {
    found(&echo::<Old>(), &echo::<New>())
}

fn services(old: Service, new: Service) -> Vec<String> {
    found(&Description::of(&old), &Description::of(&new))
}

const SAFE: [&str; 0] = [];

#[test]
fn arguments_and_results_are_judged_in_their_own_directions() {
    assert_eq!(types::<u8, u16>(), ["Breaking result"]);
    assert_eq!(types::<u16, u8>(), ["Breaking value"]);
    assert_eq!(types::<Vec<u8>, Vec<Option<u8>>>(), ["Breaking result[]"]);
    assert_eq!(types::<BTreeMap<u16, u8>, BTreeMap<u8, u8>>(), ["Breaking value.(key)"]);
    assert_eq!(types::<u128, i128>(), ["Breaking value", "Breaking result"]);
    assert_eq!(types::<i32, f64>(), ["Breaking result"]);
    assert_eq!(types::<i64, f64>(), ["Breaking value", "Breaking result"]);
}

#[test]
fn fields_may_be_added_and_types_renamed_through_recursion() {
    record! {
        struct Tree { label: String, children: Vec<Tree> }
        struct Node { label: String, children: Vec<Branch>, weight: u8 = 1 }
        struct Branch { label: String, children: Vec<Node> }
        struct Short { #[wire(max_length = 3)] label: String, children: Vec<Short> }
        struct Root { label: String, children: Vec<Short> }
    }
    assert_eq!(types::<Tree, Node>(), SAFE);
    assert_eq!(types::<Node, Tree>(), ["Breaking value.weight", "Breaking result.weight"]);
    assert_eq!(types::<Tree, Root>(), ["Breaking value.children[].label"]);
}

#[test]
fn an_alias_keeps_an_old_name_and_a_default_must_stay() {
    record! {
        struct Old { size: u8 = 1 }
        struct Renamed { #[wire(alias = "size")] bytes: u8 = 1 }
        struct Changed { size: u8 = 2 }
        #[wire(forbid_unknown)]
        struct Closed { size: u8 = 1 }
        struct Wider { size: u8 = 1, more: Option<u8> }
    }
    assert_eq!(types::<Old, Renamed>(), ["Breaking result.size"]);
    assert_eq!(types::<Old, Changed>(), ["Breaking value.size"]);
    assert_eq!(types::<Closed, Wider>(), ["Breaking result.more"]);
}

#[test]
fn a_new_variant_breaks_a_result_unless_the_caller_has_one_for_unknown_names() {
    enumeration! {
        enum Two { A, B }
        enum Three { A, B, C }
        enum OpenTwo { A, #[wire(other)] Unknown }
        enum OpenThree { A, C, #[wire(other)] Unknown }
    }
    union! {
        #[wire(tag = "kind")] enum One { Move { x: u8 } }
        #[wire(tag = "kind")] enum More { Move { x: u16 }, Stop }
        #[wire(tag = "kind")] enum Open { Move { x: u8 }, #[wire(other)] Unknown }
        #[wire(tag = "kind")] enum OpenMore { Move { x: u8 }, Jump { y: u8 }, #[wire(other)] Unknown }
        #[wire(keyed)] enum Keyed { Move(u8), #[wire(other)] Unknown }
        #[wire(keyed)] enum KeyedMore { Move(u8), Jump(u8), Stop, #[wire(other)] Unknown }
    }
    assert_eq!(types::<Two, Three>(), ["Breaking result"]);
    assert_eq!([types::<OpenTwo, OpenThree>(), types::<Open, OpenMore>(), types::<Keyed, KeyedMore>()], [SAFE; 3]);
    assert_eq!(types::<OpenThree, OpenTwo>(), ["Breaking value"]);
    assert_eq!(types::<More, Open>(), ["Breaking value", "Breaking value(Move).x", "Breaking result"]);
    assert_eq!(types::<One, More>(), ["Breaking result", "Breaking result.x"]);
}

#[test]
fn what_cannot_be_decided_is_reported_as_that() {
    #[derive(serde::Serialize, serde::Deserialize)]
    #[serde(untagged)]
    enum Untraced {
        Number(u8),
    }
    newtype! {
        #[wire(check = |_| Ok(()))] struct Checked(u8);
        #[wire(lower)] struct Lower(String);
    }
    union! {
        enum Narrow { Small(u8), Float(f64) }
        enum Same { Byte(u8), Real(f64) }
        enum Wide { Small(u16), Float(f64) }
    }
    assert_eq!(types::<u8, Checked>(), ["Undecided value"]);
    assert_eq!([types::<Checked, Checked>(), types::<Narrow, Same>()], [SAFE; 2]);
    let both = ["Undecided value", "Undecided result"];
    assert_eq!([types::<String, Lower>(), types::<Narrow, Wide>(), types::<u8, AsSerde<Untraced>>()], [both; 3]);
}

#[test]
fn placement_counts_unless_calls_are_by_name() {
    let range = |names| Service::new("").post("range", names, |_: u8, _: u8| Ok(()));
    assert_eq!(services(range(["low", "high"]), range(["high", "low"])), ["Breaking low", "Breaking high"]);
    assert_eq!(services(range(["low", "high"]).by_name(), range(["high", "low"]).by_name()), SAFE);
    assert_eq!(services(range(["low", "high"]), range(["low", "high"]).by_name()), ["Breaking low", "Breaking high"]);
    assert_eq!(
        services(range(["low", "high"]).by_name(), range(["low", "top"]).by_name()),
        ["Breaking high", "Breaking top"]
    );
}

#[test]
fn transport_guards_and_flags_count() {
    let plain = || Service::new("").post("run", [], || Ok(()));
    let changed = [
        Service::new("").get("run", [], || Ok(())),
        Service::new("").websocket("run", [], || Ok(())),
        Service::new("").post("walk", [], || Ok(())),
        plain().guard(Guard::bearer("t")),
    ];
    assert_eq!(changed.map(|new| services(plain(), new)), [["Breaking"]; 4]);
    let idempotent = || Service::new("").endpoint(Endpoint::post("run", []).idempotent(), || Ok(()));
    assert_eq!((services(plain(), idempotent()), services(idempotent(), plain())), (vec![], vec!["Breaking".into()]));
    assert_eq!(services(plain(), Service::new("").post("run", [], || Ok(File::from_bytes("")))), ["Breaking result"]);

    let one = || Service::new("").post("put", ["file"], |_: File| Ok(()));
    let two = || Service::new("").post("put", ["file", "extra"], |_: File, _: Option<File>| Ok(()));
    assert_eq!((services(one(), two()), services(one().by_name(), two().by_name())), (vec!["Breaking".into()], vec![]));
}

#[test]
fn declared_errors_count() {
    macro_rules! failing {
        ($($variant:ident = $status:literal),*) => {{
            union! { #[derive(Debug, thiserror::Error)] #[wire(tag = "kind")] enum Failure { $(#[error("no")] $variant),* } }
            declare_error! { Failure { $($variant = $status),* } }
            Service::new("").try_endpoint(Endpoint::<(), (), CallError<Failure>>::post("run", []), || Ok(()))
        }};
    }
    assert_eq!(services(failing!(Gone = 410, Busy = 503), failing!(Gone = 410)), SAFE);
    assert_eq!(services(failing!(Gone = 410), failing!(Gone = 404)), ["Breaking error"]);
    assert_eq!(services(failing!(Gone = 410), failing!(Gone = 410, Busy = 503)), ["Breaking error"; 2]);
    assert_eq!(services(failing!(Gone = 410), Service::new("").post("run", [], || Ok(()))), ["Breaking error"]);
}

#[test]
fn a_test_compares_with_a_file_and_says_how_to_update_it() {
    let path = scratch("checked-in.json");
    let failure = |description: Description| {
        let panic = std::panic::catch_unwind(|| description.assert_compatible(&path)).unwrap_err();
        *panic.downcast::<String>().unwrap()
    };
    assert!(failure(echo::<u8>()).contains("run this test with PLAINCALL_UPDATE=1"));
    std::fs::write(&path, echo::<u8>().to_json()).unwrap();
    echo::<u8>().with_version("2").assert_compatible(&path);
    assert!(failure(echo::<bool>()).contains("breaking: POST /echo, value: an old caller may send an integer"));
    std::fs::remove_file(path).unwrap();
}

#[test]
fn a_test_both_ways_also_guards_new_callers_of_old_servers() {
    plaincall::record! {
        struct Paid { cents: u32 }
        struct WithCard { cents: u32, card: String }
        struct MaybeCard { cents: u32, card: Option<String> }
    }
    let path = scratch("both-ways.json");
    let meter = || Service::new("meter").by_name();
    std::fs::write(&path, Description::of(&meter().post("last", [], || Ok(Paid { cents: 1 }))).to_json()).unwrap();

    let grown = meter().post("last", ["since"], |_: Option<u32>| Ok(MaybeCard { cents: 1, card: None })).post(
        "reset",
        [],
        || Ok(()),
    );
    Description::of(&grown).assert_compatible_both_ways(&path);

    let demanding = Description::of(&meter().post("last", [], || Ok(WithCard { cents: 1, card: String::new() })));
    demanding.assert_compatible(&path);
    let panic = std::panic::catch_unwind(|| demanding.assert_compatible_both_ways(&path)).unwrap_err();
    let said = panic.downcast::<String>().unwrap();
    assert!(
        said.contains("meets an old server:\n  breaking: POST /meter/last, result.card: ")
            && !said.contains("new server"),
        "{said}"
    );
    std::fs::remove_file(path).unwrap();
}

#[cfg(target_arch = "x86_64")] // Under an emulator a test cannot start its own program.
#[test]
fn a_variable_in_the_environment_updates_the_file() {
    if let Some(path) = std::env::var_os("DESCRIPTION_TO_UPDATE") {
        return echo::<bool>().assert_compatible(path);
    }
    let path = scratch("updated.json");
    std::fs::write(&path, echo::<u8>().to_json()).unwrap();
    let mut this_test = std::process::Command::new(std::env::current_exe().unwrap());
    this_test.arg("a_variable_in_the_environment").env("DESCRIPTION_TO_UPDATE", &path).env("PLAINCALL_UPDATE", "1");
    assert!(this_test.output().unwrap().status.success());
    assert_eq!(Description::from_file(&path).unwrap(), echo::<bool>());
    std::fs::remove_file(path).unwrap();
}
