//! The modules of a crate import each other in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Some modules in the order in which they are declared, each with those beside it that it imports.
type Imports = Vec<(String, BTreeSet<String>)>;

/// The lines of a file that are no comments, without its tests.
fn code(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap().replace("#[cfg(test)]\nmod tests;", "");
    let lines = text.split("#[cfg(test)]").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

/// The Rust files of a module, without those of its tests.
fn files(module: &Path) -> Vec<PathBuf> {
    let all = if module.is_dir() {
        entries(module).iter().flat_map(|path| files(path)).collect()
    } else {
        vec![module.with_extension("rs")]
    };
    all.into_iter().filter(|file| file.exists() && !file.ends_with("tests.rs")).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The imports among the modules of a folder, whose `root` file declares them, and which name that file by a `prefix`.
fn imports(root: &Path, prefix: &str) -> Imports {
    let folder = root.parent().unwrap();
    let root = code(root);
    let modules: Vec<&str> = root.lines().filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';')).collect();
    // An item that the root re-exports counts for the module that it comes from.
    let mut homes: BTreeMap<&str, &str> = modules.iter().map(|&module| (module, module)).collect();
    for statement in root.split("use ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
        let mut words = words(statement).skip_while(|&word| word == "self");
        if let Some(home) = words.next().filter(|first| modules.contains(first)) {
            homes.extend(words.filter(|item| !modules.contains(item)).map(|item| (item, home)));
        }
    }
    let imported = |module: &str| {
        let path = folder.join(module);
        // Deeper in a folder, `super` means that folder.
        let names_root =
            |file: &PathBuf| prefix == "crate::" || *file == path.with_extension("rs") || *file == path.join("mod.rs");
        let text: String = files(&path).into_iter().filter(names_root).map(|file| code(&file)).collect();
        let paths = text.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
            Some(list) => list.split(';').next().unwrap().split(',').filter_map(|item| words(item).next()).collect(),
            None => Vec::from_iter(words(rest).next()),
        });
        paths.filter_map(|item| homes.get(item)).filter(|&&home| home != module).map(|&home| home.to_owned()).collect()
    };
    modules.iter().map(|&module| (module.to_owned(), imported(module))).collect()
}

fn crates() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates")
}

fn source(name: &str) -> PathBuf {
    crates().join(name).join("src")
}

/// The modules that lie on a circle of imports, or are imported from one.
fn circle(mut left: Imports) -> Vec<String> {
    while let Some(leaf) = left.iter().position(|(_, imported)| left.iter().all(|(other, _)| !imported.contains(other)))
    {
        left.remove(leaf);
    }
    left.into_iter().map(|(module, _)| module).collect()
}

#[test]
fn no_folder_of_fwi_imports_a_later_one() {
    let modules = imports(&source("fwi").join("lib.rs"), "crate::");
    let layers = [
        "folder",
        "parts",
        "config",
        "earth",
        "data",
        "forward",
        "misfit",
        "strategy",
        "uncertainty",
        "run",
        "plan",
        "store",
    ];
    assert!(modules.iter().map(|(name, _)| name).filter(|name| layers.contains(&name.as_str())).eq(&layers));
    for (index, (module, imported)) in modules.iter().enumerate() {
        let later: Vec<_> = modules[index..].iter().filter(|(other, _)| imported.contains(other)).collect();
        assert!(later.is_empty(), "{module} imports {}", later[0].0);
    }
    assert!(modules.iter().any(|(module, imported)| module == "run" && imported.contains("strategy")));
}

#[test]
fn no_crate_and_no_folder_has_a_circle_of_imports() {
    let mut circles = Vec::new();
    // In fwi-solve, the trait `Real` names the grid solver on purpose, so that its kernels are compiled only once.
    for source in entries(&crates()) {
        let source = source.join("src");
        if source.ends_with("fwi-solve/src") {
            continue;
        }
        let folders = files(&source).into_iter().filter(|file| file.ends_with("mod.rs")).map(|root| (root, "super::"));
        for (root, prefix) in folders.chain([(source.join("lib.rs"), "crate::")]) {
            let modules = circle(imports(&root, prefix));
            circles.extend((!modules.is_empty()).then_some((root, modules)));
        }
    }
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn the_imports_within_a_folder_are_seen() {
    let modules = imports(&source("fwi").join("store/mod.rs"), "super::");
    assert!(modules.iter().any(|(module, imported)| module == "checkpoint" && imported.contains("migration")));
}
