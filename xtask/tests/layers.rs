//! The modules of a crate import each other in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The lines of a file that are no comments, without its tests.
fn code(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The modules of a crate in the order of its `lib.rs`, each with those that it imports.
fn imports(name: &str) -> Vec<(String, BTreeSet<String>)> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates").join(name).join("src");
    let lib = code(&source.join("lib.rs"));
    let modules: Vec<&str> = lib.lines().filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';')).collect();
    // An item that lib.rs re-exports counts for the module that it comes from.
    let mut homes: BTreeMap<&str, &str> = modules.iter().map(|&module| (module, module)).collect();
    for statement in lib.split("use ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
        let home = words(statement).next().filter(|first| modules.contains(first));
        homes.extend(
            words(statement).skip(1).filter_map(|item| Some((item, home?))).filter(|own| !modules.contains(&own.0)),
        );
    }
    let imported = |module: &str| {
        let text: String = files(&source.join(module)).iter().map(|file| code(file)).collect();
        let paths = text.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
            Some(list) => list.split(';').next().unwrap().split(',').filter_map(|item| words(item).next()).collect(),
            None => Vec::from_iter(words(rest).next()),
        });
        paths.filter_map(|item| homes.get(item)).filter(|&&home| home != module).map(|&home| home.to_owned()).collect()
    };
    modules.iter().map(|&module| (module.to_owned(), imported(module))).collect()
}

#[test]
fn no_folder_of_fwi_imports_a_later_one() {
    let modules = imports("fwi");
    let layers =
        ["config", "earth", "survey", "data", "forward", "misfit", "strategy", "start", "uncertainty", "run", "store"];
    assert!(modules.iter().map(|own| &own.0).filter(|name| layers.contains(&name.as_str())).eq(&layers));
    for (index, (module, imported)) in modules.iter().enumerate() {
        let later: Vec<_> = modules[index..].iter().filter(|other| imported.contains(&other.0)).collect();
        assert!(later.is_empty(), "{module} imports {}", later[0].0);
    }
    assert!(modules.iter().any(|(module, imported)| module == "run" && imported.contains("strategy")));
}

#[test]
fn the_other_crates_have_no_circle_of_imports() {
    // In fwi-solve, the trait `Real` names the grid solver on purpose, so that its kernels are compiled only once.
    for name in ["fwi-al", "fwi-io", "fwi-operators", "fwi-py", "fwi-records", "fwi-select", "fwi-tomography"] {
        let mut left = imports(name);
        while let Some(leaf) = left.iter().position(|own| left.iter().all(|other| !own.1.contains(&other.0))) {
            left.remove(leaf);
        }
        assert!(left.is_empty(), "{name} has a circle among {left:?}");
    }
}
