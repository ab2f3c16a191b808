//! The usual mistakes must give a compiler message that says what to do.
//!
//! One run of cargo checks a few programs, in which each case is a module with a file of its own. A message belongs to
//! the case whose file it points into.

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

/// A type that the advice names must be in no other case, or the compiler would print its whole path.
const MISTAKES: &[(&str, &str)] = &[
    (r#"Service::new("").get("add", ["a"], |a: i64, b: i64| Ok(a + b));"#, "give exactly one name for each argument"),
    (r#"const E: Endpoint<(u8,), u8> = Endpoint::get("e", ["a", "b"]);"#, "give exactly one name for each argument"),
    (r#"const E: Endpoint<u8, u8> = Endpoint::get("e", ["a"]);"#, "one argument is written `(T,)`"),
    (r#"Service::new("").get("add", ["a", "b"], |a: i64, b: i64| a + b);"#, "wrap the value in `Ok(...)`"),
    (r#"Service::new("").get("n", ["a"], |a: String| a.parse::<u8>());"#, "write `Ok(result?)`"),
    (r#"struct P; Service::new("").post("e", ["p"], |_: P| Ok(()));"#, "define it with `record!`"),
    (r#"struct MyReply; Service::new("").post("e", [], || Ok(MyReply));"#, "`MyReply` cannot travel as a result"),
    (r#"Service::new("").post("e", ["text"], |text: &str| Ok(text.len()));"#, "`String` for `&str`"),
    (r#"struct MyPart; record! { struct R { p: MyPart } }"#, "`MyPart` cannot travel over the wire"),
    (r#"record! { struct R { #[wire(min_length = 1)] n: u8 } }"#, "lengths apply to strings, collections and bytes"),
    (r#"record! { struct R { a: u8, #[wire(rename = "a")] b: u8 } }"#, "the same wire name"),
    (r#"record! { #[wire(deny_unknown)] struct R { a: u8 } }"#, "`deny_unknown` is not an option of `record!`"),
    (r#"record! { struct R { #[wire(default)] a: u8 } }"#, "a default goes after the type"),
    (r#"record! { struct R { #[wire(min = 1)] a: u8 } }"#, "write `ge` or `le`"),
    (r#"enumeration! { enum E { A(u8) } }"#, "use `union!`"),
    (r#"service! { trait S { fn e(&self) -> Result<u8>; } }"#, "client NameClient"),
    (r#"service! { trait S, client C { fn e(&self) -> u8; } }"#, "must return `plaincall::Result<T>`"),
    (r#"service! { trait S, client C { fn e(&mut self) -> Result<u8>; } }"#, "fn name(&self, argument: Type, ...)"),
    (r#"service! { trait S, client C { fn e(&self); } }"#, "fn name(&self, argument: Type, ...)"),
    (r#"service! { trait S, client C { fn e(&mut self, a: u8) -> Result<u8>; } }"#, "in a `Mutex`"),
    (r#"service! { trait S, client C { fn e(&self, a: u8); } }"#, "must return a `Result`, since"),
    (r#"service! { trait S, client C { async fn e(&self) -> Result<u8>; } }"#, "fn name(&self, argument: Type, ...)"),
    (r#"service! { trait S, client C { #[wire(get)] fn e(&self) -> Result<u8>; } }"#, "`#[call(option, ...)]`"),
    (r#"service! { #[call(get)] trait S, client C { fn e(&self) -> Result<u8>; } }"#, "goes on its methods"),
    (r#"union! { enum U { A(u8), #[wire(other)] B } }"#, "`other` needs a union with a `tag`"),
    (r#"union! { #[wire(keyed)] enum U { #[wire(other)] A(u8) } }"#, "`other` goes on a variant without data"),
    (r#"enumeration! { enum E { #[wire(other)] A, #[wire(other)] B } }"#, "only one variant can be `other`"),
    (r#"record! { struct R(u8); }"#, "use `newtype!`"),
    (r#"record! { struct R; }"#, "write `struct Name { field: Type, ... }`"),
    (r#"record! { struct R { a: u8 b: u8 } }"#, "write `struct Name { field: Type, ... }`"),
    (r#"record! { struct R<T { a: u8 } }"#, "write `struct Name { field: Type, ... }`"),
    (r#"record! { enum E { A } }"#, "use `enumeration!`"),
    (r#"record! { struct R { #[wire(length(min = 1))] a: u8 } }"#, "expected `option` or `option = value`"),
    (r#"record! { struct R { #[wire(skip = true)] a: u8 } }"#, "take no value"),
    (r#"record! { struct R { #[wire(rename)] a: u8 } }"#, "need a value"),
    (r#"record! { struct R { #[wire(skip, ge = 1)] a: u8 } }"#, "a skipped or flattened field takes no"),
    (r#"record! { struct R { #[wire(flatten)] a: u8 } }"#, "`u8` has no fields to put into the surrounding object"),
    (r#"newtype! { struct N { a: u8 } }"#, "use `record!`"),
    (r#"newtype! { struct N(#[wire(ge = 1)] u8); }"#, "go before `struct`"),
    (r#"newtype! { #[wire(rename = "n")] struct N(u8); }"#, "a newtype takes only rules"),
    (r#"enumeration! { #[wire(keyed)] enum E { A } }"#, "the options of `enumeration!` are"),
    (r#"union! { struct U { a: u8 } }"#, "use `record!`"),
    (r#"union! { enum U {} }"#, "with at least one variant"),
    (r#"union! { #[wire(untagged)] enum U { A(u8) } }"#, "`untagged` is not an option of `union!`"),
    (r#"union! { #[wire(content = "c")] enum U { A(u8) } }"#, "`content` needs a `tag`"),
    (r#"union! { #[wire(tag = "t")] enum U { A(u8) } }"#, "add `content = \"...\"`"),
    (r#"union! { #[wire(tag = "t")] enum U { A(u8, u8) } }"#, "add `content = \"...\"`"),
    (r#"union! { enum U { A(#[wire(ge = 1)] u8) } }"#, "put its rules on a `newtype!`"),
    (r#"record! { impl<T> P<T> { a: T } }"#, "the generics go after the name alone"),
    (r#"record! { struct R { #[cfg_attr(unix, wire(skip))] a: u8 } }"#, "declare the member twice"),
    (r#"service! { trait S, client C { fn e(&self) -> Result<u8, std::fmt::Error>; } }"#, "write `CallError<"),
    (r#"service! { trait S, client C { fn e(&self) -> Result<u8, CallError<u8>>; } }"#, "with `declare_error!`"),
    (r#"family! { enum F { A } }"#, "Subtype(Subtype)"),
];

/// Each declaration with its warning, and the same after the remedy.
const WARNINGS: &[(&str, &str, &str)] = &[
    (
        r#"record! { #[derive(Serialize)] struct R { #[serde(skip)] hash: u8 } }"#,
        "`hash` has #[serde(skip)], which plaincall does not read: add #[wire(skip)]",
        r#"record! { #[derive(Serialize)] struct R { #[serde(skip)] #[wire(skip)] hash: u8 } }"#,
    ),
    (
        r#"record! { #[derive(Serialize)] struct R { #[cfg_attr(all(), serde(skip_serializing))] hash: u8 } }"#,
        "add #[wire(skip)]; if it is meant so, add #[wire(intended)]",
        r#"record! { #[derive(Serialize)] struct R { #[cfg_attr(all(), serde(skip_serializing))] #[wire(intended)] hash: u8 } }"#,
    ),
    (
        r#"enumeration! { #[derive(Serialize)] #[serde(rename_all = "lowercase")] enum E { A } }"#,
        "`E` has #[serde(rename_all)], which plaincall does not read: add #[wire(rename_all = ...)]",
        r#"enumeration! { #[derive(Serialize)] #[serde(rename_all = "lowercase")] #[wire(rename_all = "lowercase")] enum E { A } }"#,
    ),
    (
        r#"union! { #[derive(Serialize)] enum U { A { #[serde(rename(serialize = "b"))] a: u8 } } }"#,
        "`A.a` has #[serde(rename)]",
        r#"union! { #[derive(Serialize)] #[wire(intended)] enum U { A { #[serde(rename(serialize = "b"))] a: u8 } } }"#,
    ),
    (
        r#"macro_rules! m { (#[$a:meta]) => { record! { #[derive(Serialize)] struct R { #[$a] hash: u8 } } } } m!(#[serde(skip)]);"#,
        "`hash` has #[serde(skip)]",
        r#"macro_rules! m { (#[$a:meta]) => { record! { struct R { #[$a] hash: u8 } } } } m!(#[doc = "serde(skip)"]);"#,
    ),
    (
        r#"record! { #[derive(Clone, Default)] struct R { target: f64 = 21.0 } }"#,
        "#[derive(Default)] ignores the default that `target` declares: write #[wire(impl_default)]",
        r#"record! { #[derive(Default)] struct R { a: f64 = 0.0, b: Vec<u8> = Vec::new() } #[wire(impl_default)] struct S { a: u8 = 1 } }"#,
    ),
    (
        r#"union! { enum U { #[wire(rename_all = "camelCase")] A { my_x: u8 } } }"#,
        "`rename_all` has no effect on the variant `A`",
        r#"union! { enum U { A { #[wire(rename = "myX")] my_x: u8 } } }"#,
    ),
    (
        r#"union! { enum Command { Heat { to: f64, fan: u8 }, Off, Cool { fan: u8, to: f64 } } }"#,
        "two variants of `Command` look the same on the wire",
        r#"union! { #[wire(keyed)] enum C { A(u8), B(u8) } enum D { A, B, Low { #[wire(le = 1)] n: u8 }, High { n: u8 } } }"#,
    ),
];

const NO_MISTAKE: &str = r#"Service::new("").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));"#;

fn unusual_surroundings() -> String {
    let bounded = (0..9).map(|n| format!("T{n}: Clone + Eq + Ord + Copy + Send + Sync,")).collect::<String>();
    let code = r#"
        #[forbid(deprecated, unused_variables, unused_mut, unreachable_patterns)]
        mod strict {
            use plaincall::*;
            const slot: u8 = 0;
            enumeration! { #[cfg_attr(true, derive(Debug))] #[repr(u8)] enum E { A } }
            union! { enum U { A(u8), B { #[wire(ge = 1)] n: u8 } } }
            newtype! { struct N(u8); }
            service! {
                trait S, client C {
                    #[allow(non_snake_case)]
                    fn getUser(&self, userId: u8) -> Result<u8>;
                    fn each<F: for<'a> Fn(&'a str)>(&self, visit: F) where Self: Sized { visit("") }
                }
            }
        }
        #[forbid(non_upper_case_globals)]
        mod records {
            plaincall::record! { #[wire(computed = name)] struct R { name: String } }
            impl R { fn name(&self) -> String { self.name.to_uppercase() } }
            plaincall::record! { struct Wide<BOUNDED> { all: (T0, T1, T2, T3, T4, T5, T6, T7, T8) } }
        }"#;
    code.replace("BOUNDED", &bounded).replace("const slot", "#[allow(nonstandard_style)] const slot")
}

fn long_declarations() -> String {
    let repeat = |count, text: &str| (0..count).map(|n| text.replace('~', &n.to_string())).collect::<String>();
    let code = [
        format!(
            "enumeration! {{ #[repr(u16)] #[derive(Default)] #[wire(rename_all = \"snake_case\")] enum E {{ #[default] {} }} }}",
            repeat(600, "/// Zone ~.\n#[wire(alias = \"z~\")] AmericaZone~,")
        ),
        format!("enumeration! {{ enum Uncommon {{ {} }} }}", repeat(600, "/// Zone ~.\n#[rustfmt::skip] Zone~,")),
        format!("union! {{ enum U {{ {} }} }}", repeat(600, "/// Case ~.\nCase~ { #[wire(ge = 1)] n~: u8 },")),
        format!("record! {{ {} }}", repeat(150, "struct R~<T: Clone> { a: T }")),
        format!("record! {{ {} struct Last<T: std::fmt::Debug> {{ a: T }} }}", repeat(80, "struct P~ { a: u8 }")),
        format!("record! {{ {} struct Long {{ a: u8 }} }}", repeat(300, "/// Line ~.\n")),
        format!(
            "service! {{ trait S, client C {{ {} fn helper(&self) {{}} }} }}",
            repeat(200, "/// Call ~.\n#[call(get)] fn call~(&self, n: u8) -> Result<u8>;")
        ),
    ];
    code.concat()
}

/// A file that is left alone keeps its date, so cargo need not check its program again.
fn write_if_changed(path: &Path, text: &str) {
    if std::fs::read_to_string(path).is_ok_and(|present| present == text) {
        return;
    }
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, text).unwrap();
}

/// Each case becomes the body of a function. Returns the program's entry for the manifest.
fn write_program(package: &Path, name: &str, cases: &[&str]) -> String {
    let mut main = String::from("#![allow(unused)]\nfn main() {}\n");
    for (index, code) in cases.iter().enumerate() {
        let source = format!("use plaincall::*;\nuse serde::Serialize;\npub fn case() {{ {code} }}");
        write_if_changed(&package.join(format!("{name}/case_{index}.rs")), &source);
        main += &format!("mod case_{index};\n");
    }
    write_if_changed(&package.join(format!("{name}/main.rs")), &main);
    format!("[[bin]]\nname = \"{name}\"\npath = \"{name}/main.rs\"\n")
}

fn write_package(package: &Path) {
    let root = env!("CARGO_MANIFEST_DIR");
    let mut manifest = format!(
        "[package]\nname = \"cases\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\ndebug = false\n[dependencies]\n\
         plaincall = {{ path = {root:?}, default-features = false }}\nserde = {{ version = \"1\", features = [\"derive\"] }}\n"
    );
    let mistakes: Vec<_> = MISTAKES.iter().map(|(code, _)| *code).collect();
    let misleading: Vec<_> = WARNINGS.iter().map(|(code, ..)| *code).collect();
    let mended: Vec<_> = WARNINGS.iter().map(|(.., mended)| *mended).collect();
    manifest += &write_program(package, "no_mistake", &[NO_MISTAKE]);
    manifest += &write_program(package, "mistakes", &mistakes);
    manifest += &write_program(package, "misleading", &misleading);
    manifest += &write_program(package, "mended", &mended);
    manifest += &write_program(package, "surroundings", &[&unusual_surroundings()]);
    manifest += &write_program(package, "long", &[&long_declarations()]);
    write_if_changed(&package.join("Cargo.toml"), &manifest);
    std::fs::copy(Path::new(root).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
}

/// What cargo reports on all the programs, one JSON object for each message and for each crate that compiled.
static REPORTS: LazyLock<Vec<Value>> = LazyLock::new(|| {
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compiled");
    write_package(&package);
    let output = Command::new(env!("CARGO"))
        .args([
            "check",
            "--bins",
            "--keep-going",
            "--offline",
            "--quiet",
            "--message-format=json",
            "--target-dir=target",
        ])
        .current_dir(&package)
        .output()
        .unwrap();
    // The test harness shows this if a test fails. It tells why if cargo could not even start to compile.
    eprintln!("{}", String::from_utf8_lossy(&output.stderr));
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
});

fn reports(name: &str, reason: &str) -> impl Iterator<Item = &'static Value> {
    REPORTS.iter().filter(move |report| report["target"]["name"] == name && report["reason"] == reason)
}

fn messages(name: &str) -> impl Iterator<Item = &'static Value> {
    reports(name, "compiler-message").map(|report| &report["message"])
}

/// Whether a span is in the file, or comes from a macro that was called there.
fn comes_from(span: &Value, file: &str) -> bool {
    let Some(path) = span["file_name"].as_str() else { return false };
    Path::new(path).ends_with(file) || comes_from(&span["expansion"]["span"], file)
}

fn messages_of_case(program: &str, index: usize) -> impl Iterator<Item = &'static Value> {
    let file = format!("case_{index}.rs");
    messages(program)
        .filter(move |message| message["spans"].as_array().unwrap().iter().any(|span| comes_from(span, &file)))
}

fn as_shown(messages: impl Iterator<Item = &'static Value>) -> String {
    messages.map(|message| message["rendered"].as_str().unwrap()).collect()
}

/// Returns the program's warnings. plaincall itself must have none.
#[track_caller]
fn assert_compiles(program: &str) -> String {
    assert_eq!(as_shown(messages("plaincall")), "");
    let shown = as_shown(messages(program));
    assert!(reports(program, "compiler-artifact").next().is_some(), "{program} does not compile:\n{shown:.3000}");
    shown
}

#[track_caller]
fn assert_clean(program: &str) {
    let warnings = assert_compiles(program);
    assert!(warnings.is_empty(), "{warnings:.3000}");
}

#[test]
fn mistakes_are_explained() {
    assert_clean("no_mistake");
    let mut unexplained = String::new();
    for (index, (code, advice)) in MISTAKES.iter().enumerate() {
        let errors = as_shown(messages_of_case("mistakes", index).filter(|message| message["level"] == "error"));
        if !errors.contains(advice) {
            unexplained += &format!("no {advice:?} for {code} in:\n{errors}");
        }
    }
    assert!(unexplained.is_empty(), "{unexplained}");
    let unmatched = as_shown(messages("mistakes").filter(|message| message.to_string().contains("no rules expected")));
    assert!(unmatched.is_empty(), "{unmatched}");
}

#[test]
fn misleading_declarations_compile_with_a_warning() {
    assert_compiles("misleading");
    for (index, (code, advice, _)) in WARNINGS.iter().enumerate() {
        let warnings = as_shown(messages_of_case("misleading", index));
        assert!(warnings.contains(advice), "no {advice:?} for {code} in:\n{warnings}");
    }
    assert_clean("mended");
}

#[test]
fn unusual_surroundings_do_no_harm() {
    assert_clean("surroundings");
}

#[test]
fn long_declarations_stay_within_the_compilers_limits() {
    assert_clean("long");
}
