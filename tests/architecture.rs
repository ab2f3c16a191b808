//! Imports run one way: between the rooms in the order of the architecture page, and between the files of a room.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const ROOMS: &[&str] = &[
    "wire",
    "sync",
    "error",
    "os",
    "fork",
    "endpoint",
    "api",
    "dispatch",
    "transport",
    "http",
    "websocket",
    "server",
    "client",
    "local",
    "systemd",
    "link",
    "worker",
    "services",
    "generate",
    "cli",
    "mcp",
    "testing",
    "prompter",
];

type Module = Vec<String>;

/// Each module's code, without comments, unit tests and without the paths that macros expand to.
fn read_modules(folder: &Path, module: &Module, modules: &mut BTreeMap<Module, String>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let inner =
            if ["mod", "lib"].contains(&stem) { module.clone() } else { [&module[..], &[stem.into()]].concat() };
        if path.is_dir() {
            read_modules(&path, &inner, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap().replace("$crate", "macro_root");
            modules.insert(
                inner,
                text.lines()
                    .take_while(|line| *line != "#[cfg(test)]")
                    .filter(|line| !line.trim().starts_with("//"))
                    .collect::<Vec<_>>()
                    .join("\n"),
            );
        }
    }
}

/// The paths that start `text`, with braces multiplied out, and what follows them.
fn paths(text: &str) -> (Vec<Module>, &str) {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        let mut all = Vec::new();
        while !rest.trim_start().starts_with('}') {
            let (more, after) = paths(rest);
            all.extend(more);
            rest = after[after.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return (all, &rest.trim_start()[1..]);
    }
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    let (tails, rest) = rest.strip_prefix("::").map_or((vec![vec![]], rest), paths);
    (tails.into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect(), rest)
}

fn paths_after(code: &str, marker: &str, skipped: usize) -> Vec<Module> {
    let starts = code.match_indices(marker).map(|(at, _)| at).filter(|&at| !code[..at].ends_with("::"));
    starts.flat_map(|at| paths(&code[at + skipped..]).0).collect()
}

/// The module that defines what `path` names in `module`, through any re-exports.
fn resolve(modules: &BTreeMap<Module, String>, module: &Module, path: &[String]) -> Module {
    let Some((first, rest)) = path.split_first() else { return module.clone() };
    let child = [&module[..], std::slice::from_ref(first)].concat();
    match first.as_str() {
        "crate" => resolve(modules, &Vec::new(), rest),
        "super" => resolve(modules, &module[..module.len() - 1].to_vec(), rest),
        _ if modules.contains_key(&child) => resolve(modules, &child, rest),
        _ => {
            let mut imports = paths_after(&modules[module], "use ", 4).into_iter();
            let import = imports.find(|import| import.len() > 1 && import.last() == Some(first));
            import.map_or(module.clone(), |import| resolve(modules, module, &import))
        }
    }
}

fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut modules);
    let of = |(module, code): (&Module, &String)| {
        let paths = [paths_after(code, "crate::", 0), paths_after(code, "super::", 0), paths_after(code, "\nuse ", 5)];
        let targets = paths.concat().into_iter().map(|path| resolve(&modules, module, &path));
        (module.clone(), targets.filter(|target| target != module && !target.is_empty()).collect())
    };
    modules
        .iter()
        .filter(|(module, _)| module.first().is_some_and(|room| room != "guide" && room != "bin"))
        .map(of)
        .collect()
}

#[test]
fn a_room_imports_only_from_those_above_it() {
    let rank = |module: &Module| ROOMS.iter().position(|room| *room == module[0]).unwrap();
    let imports = imports();
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 300);
    for (module, targets) in &imports {
        for target in targets {
            assert!(rank(target) <= rank(module), "{module:?} imports {target:?}");
            assert!(!(module[0] == "client" && target[0] == "server"), "{module:?} imports {target:?}");
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    // `Wire` is declared in terms of the encoder, the decoder and the schema, and they in terms of it.
    let mut left = imports();
    left.retain(|module, _| module[0] != "wire");
    loop {
        let before = left.clone();
        let is_imported = |module: &Module| before.values().any(|targets| targets.contains(module));
        left.retain(|module, targets| is_imported(module) && targets.iter().any(|target| before.contains_key(target)));
        if left.len() == before.len() {
            break;
        }
    }
    assert!(left.is_empty(), "there is a circle among {:?}", left.keys());
}
