//! The runtimes that have a probe, and the variables through which each loads it.

use std::path::Path;

/// A runtime that has a probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Runtime {
    Python,
    Node,
    Ruby,
}

impl Runtime {
    /// All of them.
    pub const ALL: [Runtime; 3] = [Runtime::Python, Runtime::Node, Runtime::Ruby];

    /// Returns the runtime whose program or shared library is at `path`.
    pub fn of_program(path: &Path) -> Option<Runtime> {
        let name = path.file_name()?.to_str()?;
        let name = name.strip_prefix("lib").unwrap_or(name);
        match name
            .split(|character: char| !character.is_ascii_alphabetic())
            .next()?
        {
            "python" | "pypy" => Some(Runtime::Python),
            "node" | "nodejs" => Some(Runtime::Node),
            "ruby" => Some(Runtime::Ruby),
            _ => None,
        }
    }

    /// Returns the runtime that runs the code in the file at `path`.
    pub fn of_source(path: &Path) -> Option<Runtime> {
        match path.extension()?.to_str()? {
            "py" => Some(Runtime::Python),
            "js" | "mjs" | "cjs" | "jsx" | "ts" | "mts" | "cts" | "tsx" => Some(Runtime::Node),
            "rb" | "ru" | "erb" => Some(Runtime::Ruby),
            _ => None,
        }
    }

    /// Returns the variable through which it is told to load the probe.
    pub fn variable(self) -> &'static str {
        match self {
            Runtime::Python => "PYTHONPATH",
            Runtime::Node => "NODE_OPTIONS",
            Runtime::Ruby => "RUBYOPT",
        }
    }

    /// Returns the name and the text of its probe's file.
    pub(super) fn probe(self) -> (&'static str, &'static str) {
        match self {
            Runtime::Python => ("sitecustomize.py", include_str!("probes/sitecustomize.py")),
            Runtime::Node => ("probe.cjs", include_str!("probes/probe.cjs")),
            Runtime::Ruby => ("lobster_probe.rb", include_str!("probes/lobster_probe.rb")),
        }
    }

    /// Returns each variable that loads the probe from `folder`, with its value and what parts that from the user's.
    pub(super) fn variables(self, folder: &str) -> Vec<(&'static str, String, char)> {
        match self {
            Runtime::Python => vec![(self.variable(), folder.into(), ':')],
            Runtime::Node => {
                let quoted = folder.replace('\\', r"\\").replace('"', r#"\""#);
                vec![(
                    self.variable(),
                    format!(r#"--require "{quoted}/probe.cjs""#),
                    ' ',
                )]
            }
            // RUBYOPT has no quotes, so a path with a space could not stand in it.
            Runtime::Ruby => vec![
                ("RUBYLIB", folder.into(), ':'),
                (self.variable(), "-rlobster_probe".into(), ' '),
            ],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_runtime_is_known_by_its_program_or_its_library() {
        let of = |path| Runtime::of_program(Path::new(path));
        assert_eq!(of("/usr/bin/python3.11"), Some(Runtime::Python));
        assert_eq!(of("/usr/lib/libruby-3.1.so.3.1.2"), Some(Runtime::Ruby));
        assert_eq!(of("/usr/lib/libnode.so.108"), Some(Runtime::Node));
        for other in [
            "/usr/bin/php8.2",
            "/opt/python/bin/nodemon",
            "/srv/rubygems-mirror",
        ] {
            assert_eq!(of(other), None, "{other}");
        }
    }
}
