//! The direction in which the folders of `src` may import each other, and that no files import in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use regex::bytes::Regex;

/// A folder may use only those before it.
const ORDER: &str = "os text secrets cli settings extract http plan flows auth stats server database load \
                     judge trace versus workspace saved discover report commands";

/// A module's path, such as `plan::routes`, and its code without comments and tests.
type Modules = BTreeMap<String, String>;

fn pattern(text: &str) -> Regex {
    regex::bytes::RegexBuilder::new(text)
        .unicode(false)
        .build()
        .unwrap()
}

fn read(folder: &Path, modules: &mut Modules) {
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path
            .to_str()
            .unwrap()
            .trim_start_matches("src/")
            .trim_end_matches(".rs");
        if path.is_dir() {
            read(&path, modules);
        } else if name != "main" && !name.ends_with("tests") && !name.ends_with("sample") {
            let text = fs::read_to_string(&path).unwrap();
            let end = pattern(r"(?m)^#\[cfg\(test\)\]\n.*\{$")
                .find(text.as_bytes())
                .map(|tests| tests.start());
            let code = text[..end.unwrap_or(text.len())]
                .lines()
                .filter(|line| !line.trim().starts_with("//"));
            modules.insert(
                name.trim_end_matches("/mod").replace('/', "::"),
                code.collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// Returns every path in `code`, from the crate's root, with each list in braces spelled out.
fn paths(module: &str, code: &str, modules: &Modules) -> Vec<String> {
    let mut paths = Vec::new();
    for found in pattern(r"((?:\w+::)+)(\w+|\*|\{[^}]*\})").captures_iter(code.as_bytes()) {
        let [start, end] = [1, 2].map(|part| str::from_utf8(&found[part]).unwrap());
        let mut path: Vec<&str> = module.split("::").collect();
        let mut words = start.trim_end_matches(':').split("::").peekable();
        match *words.peek().unwrap() {
            "crate" => path.clear(),
            "self" | "super" => {}
            child if modules.contains_key(&format!("{module}::{child}")) => {}
            _ => continue,
        }
        for word in words {
            match word {
                "super" => drop(path.pop()),
                "self" | "crate" => {}
                word => path.push(word),
            }
        }
        let names = end
            .trim_matches(['{', '}'])
            .split(',')
            .filter_map(|name| name.split_whitespace().next());
        paths.extend(names.map(|name| [&path[..], &[name]].concat().join("::")));
    }
    paths
}

/// Returns the module that defines `path`, following `pub use`.
fn home(path: &str, modules: &Modules) -> String {
    let mut module = path;
    while !modules.contains_key(module) {
        module = module
            .rsplit_once("::")
            .unwrap_or_else(|| panic!("{path} is in no module"))
            .0;
    }
    let name = path[module.len()..].split("::").nth(1).unwrap_or_default();
    let code = &modules[module];
    let exports: Vec<_> = pattern("pub use [^;]*")
        .find_iter(code.as_bytes())
        .map(|line| &code[line.range()])
        .collect();
    let exported = paths(module, &exports.join(";"), modules)
        .into_iter()
        .find(|path| path.ends_with(&format!("::{name}")));
    exported.map_or(module.into(), |path| home(&path, modules))
}

fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let mut modules = Modules::new();
    read(Path::new("src"), &mut modules);
    let of = |(module, code): (&String, &String)| {
        let code = pattern("pub use [^;]*").replace_all(code.as_bytes(), &b""[..]);
        let paths = paths(module, str::from_utf8(&code).unwrap(), &modules);
        (
            module.clone(),
            paths
                .iter()
                .map(|path| home(path, &modules))
                .filter(|home| home != module)
                .collect(),
        )
    };
    modules.iter().map(of).collect()
}

#[test]
fn a_folder_uses_only_those_before_it() {
    let rank = |module: &str| {
        let folder = module.split("::").next().unwrap();
        ORDER
            .split_whitespace()
            .position(|known| known == folder)
            .unwrap_or_else(|| panic!("{folder} has no place"))
    };
    for (module, used) in imports() {
        for used in used {
            assert!(rank(&used) <= rank(&module), "{module} uses {used}");
        }
    }
}

#[test]
fn no_files_import_each_other() {
    let imports = imports();
    let mut circles = Vec::new();
    for (module, direct) in &imports {
        for first in direct {
            let mut reached = BTreeSet::from([first]);
            let mut next = vec![first];
            while let Some(one) = next.pop() {
                next.extend(imports[one].iter().filter(|used| reached.insert(used)));
            }
            circles.extend(
                reached
                    .contains(module)
                    .then(|| format!("{module}>{first}")),
            );
        }
    }
    assert!(
        circles.is_empty(),
        "these imports lead back: {}",
        circles.join(" ")
    );
}

#[test]
fn only_main_stands_outside_a_folder() {
    let entries = fs::read_dir("src")
        .unwrap()
        .map(|entry| entry.unwrap().path());
    assert_eq!(
        entries.filter(|path| path.is_file()).collect::<Vec<_>>(),
        [Path::new("src/main.rs")]
    );
}
