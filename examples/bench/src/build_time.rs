//! What 100 records of 10 fields cost to compile, beside serde derive with schemars.

use std::path::{Path, PathBuf};
use std::process::Command;

use plaincall::{Error, Result};

use crate::measure::*;

const TYPES: [&str; 10] =
    ["u64", "String", "Option<String>", "f64", "bool", "Vec<u32>", "i32", "Option<i64>", "Vec<String>", "String"];

struct Contender {
    name: &'static str,
    dependencies: String,
    /// With `STRUCT` in the place of the definition.
    declaration: &'static str,
    /// Reads `input` as a `TYPE`, writes it and describes it.
    usage: &'static str,
}

impl Contender {
    fn source(&self) -> String {
        let mut declarations = String::new();
        let mut arms = String::new();
        for record in 0..100 {
            let field =
                |index: usize| format!("pub field_{record}_{index}: {},\n", TYPES[(record + index) % TYPES.len()]);
            let definition = format!("pub struct Record{record} {{\n{}}}", (0..10).map(field).collect::<String>());
            declarations += &self.declaration.replace("STRUCT", &definition);
            arms += &format!("{record} => {},\n", self.usage.replace("TYPE", &format!("Record{record}")));
        }
        format!(
            "{declarations}\nfn main() {{\nlet input = std::env::args().next_back().unwrap();\n\
             match std::env::args().count() {{\n{arms}_ => {{}}\n}}\n}}\n"
        )
    }

    /// Builds the program anew, but not its dependencies, and returns the seconds that took.
    fn build(&self, folder: &Path, command: &str) -> Result<f64> {
        let package = folder.join(self.name);
        std::fs::create_dir_all(package.join("src"))?;
        let manifest = format!(
            "[package]\nname = \"{}\"\nedition = \"2024\"\n[workspace]\n[profile.release]\nstrip = true\n[dependencies]\n{}",
            self.name, self.dependencies
        );
        std::fs::write(package.join("Cargo.toml"), manifest)?;
        std::fs::write(package.join("src/main.rs"), self.source())?;
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(command.split(' ')).arg("--target-dir=../target").env("CARGO_INCREMENTAL", "0").current_dir(package);
        seconds(|| {
            let output = cargo.output()?;
            if output.status.success() { Ok(()) } else { Err(Error::new(String::from_utf8_lossy(&output.stderr))) }
        })
    }
}

pub fn run() -> Result<()> {
    let contenders = [
        Contender {
            name: "with-plaincall",
            dependencies: format!("plaincall = {{ path = {ROOT:?} }}"),
            declaration: "plaincall::record! { STRUCT }\n",
            usage: r#"println!("{} {}", plaincall::wire::to_json(&plaincall::wire::from_json::<TYPE>(&input).unwrap()).unwrap(), plaincall::wire::schema::<TYPE>())"#,
        },
        Contender {
            name: "with-serde",
            dependencies: "serde = { version = \"1\", features = [\"derive\"] }\nserde_json = \"1\"\nschemars = \"1\""
                .into(),
            declaration: "#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)] STRUCT\n",
            usage: r#"println!("{} {}", serde_json::to_string(&serde_json::from_str::<TYPE>(&input).unwrap()).unwrap(), schemars::schema_for!(TYPE).as_value())"#,
        },
    ];
    let folder = PathBuf::from(ROOT).join("target/build-time");
    for command in ["check", "build", "build --release"] {
        let [ours, serde] = interleave(3, |index| contenders[index].build(&folder, command))?;
        let ratio = ours.ratio(&serde);
        println!("cargo {command}: {:.1} s, serde with schemars {:.1} s; {ratio:.2}x", ours.median(), serde.median());
    }
    let size = |index: usize| std::fs::metadata(folder.join("target/release").join(contenders[index].name));
    let ours = size(0)?.len() >> 10;
    let serde = size(1)?.len() >> 10;
    let ratio = ours as f64 / serde as f64;
    println!("stripped binary: {ours} KiB, serde with schemars {serde} KiB; {ratio:.2}x");
    Ok(())
}
