//! The usual mistakes must give a compiler message that says what to do.

use std::path::Path;
use std::process::Command;

const MISTAKES: &[(&str, &str)] = &[
    (r#"Service::new("").get("add", ["a"], |a: i64, b: i64| Ok(a + b));"#, "give exactly one name for each argument"),
    (r#"const E: Endpoint<(u8,), u8> = Endpoint::get("e", ["a", "b"]);"#, "give exactly one name for each argument"),
    (r#"const E: Endpoint<u8, u8> = Endpoint::get("e", ["a"]);"#, "one argument is written `(T,)`"),
    (r#"Service::new("").get("add", ["a", "b"], |a: i64, b: i64| a + b);"#, "wrap the value in `Ok(...)`"),
    (r#"Service::new("").get("n", ["a"], |a: String| a.parse::<u8>());"#, "write `Ok(result?)`"),
    (r#"struct P; Service::new("").post("e", ["p"], |_: P| Ok(()));"#, "define it with `record!`"),
    (r#"struct P; Service::new("").post("e", [], || Ok(P));"#, "`P` cannot travel as a result"),
    (r#"Service::new("").post("e", ["text"], |text: &str| Ok(text.len()));"#, "`String` for `&str`"),
    (r#"struct P; record! { struct R { p: P } }"#, "`P` cannot travel over the wire"),
    (r#"record! { struct R { #[wire(min_length = 1)] n: u8 } }"#, "lengths apply to strings, collections and bytes"),
    (r#"record! { struct R { a: u8, #[wire(rename = "a")] b: u8 } }"#, "the same wire name"),
    (r#"record! { #[wire(deny_unknown)] struct R { a: u8 } }"#, "`deny_unknown` is not an option of `record!`"),
    (r#"record! { struct R { #[wire(default)] a: u8 } }"#, "a default goes after the type"),
    (r#"record! { struct R { #[wire(min = 1)] a: u8 } }"#, "write `ge` or `le`"),
    (r#"enumeration! { enum E { A(u8) } }"#, "use `union!`"),
    (r#"service! { trait S { fn e(&self) -> Result<u8>; } }"#, "client NameClient"),
    (r#"service! { trait S, client C { fn e(&self) -> u8; } }"#, "must return `plaincall::Result<T>`"),
    (r#"service! { trait S, client C { fn e(&mut self) -> Result<u8>; } }"#, "fn name(&self, argument: Type, ...)"),
];

#[test]
fn mistakes_are_explained() {
    let (root, package) = (env!("CARGO_MANIFEST_DIR"), Path::new(env!("CARGO_TARGET_TMPDIR")).join("mistakes"));
    std::fs::create_dir_all(package.join("src")).unwrap();
    let dependency = format!("plaincall = {{ path = {root:?}, default-features = false }}");
    std::fs::write(
        package.join("Cargo.toml"),
        format!("[package]\nname = \"mistakes\"\nedition = \"2024\"\n[dependencies]\n{dependency}\n[workspace]\n"),
    )
    .unwrap();
    std::fs::copy(Path::new(root).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let check = |code: &str| {
        std::fs::write(
            package.join("src/main.rs"),
            format!("#![allow(unused)]\nuse plaincall::*;\nfn main() {{ {code} }}"),
        )
        .unwrap();
        let output = Command::new(env!("CARGO"))
            .args(["check", "--offline", "--quiet", "--color=never", "--target-dir=target"])
            .current_dir(&package)
            .output()
            .unwrap();
        (output.status.success(), String::from_utf8_lossy(&output.stderr).into_owned())
    };
    let (compiles, messages) = check(r#"Service::new("").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));"#);
    assert!(compiles, "{messages}");
    let unexplained: Vec<_> = MISTAKES
        .iter()
        .map(|(code, advice)| (advice, check(code).1))
        .filter(|(advice, messages)| !messages.contains(**advice))
        .collect();
    assert!(
        unexplained.is_empty(),
        "{}",
        unexplained.iter().map(|(advice, messages)| format!("no {advice:?} in:\n{messages}")).collect::<String>()
    );
}
