//! Running the binary.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

/// A folder that is removed when the test ends.
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn new() -> Folder {
        let path = std::env::temp_dir().join(format!("lobster-test-{:x}", fastrand::u64(..)));
        fs::create_dir(&path).unwrap();
        Folder(path)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// One start of the binary, in an empty folder and an empty environment.
pub struct Lobster {
    arguments: Vec<String>,
    variables: Vec<(String, String)>,
    stdin: Vec<u8>,
    limits: String,
    working_folder: Option<PathBuf>,
    folder: Folder,
}

/// `line` is split at spaces. The report is saved as run.json, unless `line` has an `--output`.
pub fn lobster(line: impl AsRef<str>) -> Lobster {
    let line = line.as_ref();
    let output = if line.contains("--output") {
        ""
    } else {
        "--output run.json"
    };
    let arguments = line
        .split_whitespace()
        .chain(output.split_whitespace())
        .map(String::from)
        .collect();
    Lobster {
        arguments,
        variables: Vec::new(),
        stdin: Vec::new(),
        limits: String::new(),
        working_folder: None,
        folder: Folder::new(),
    }
}

impl Lobster {
    pub fn flag(mut self, name: &str, value: &str) -> Lobster {
        self.arguments.extend([name.into(), value.into()]);
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Lobster {
        self.variables.push((name.into(), value.into()));
        self
    }

    pub fn file(self, name: &str, content: impl AsRef<[u8]>) -> Lobster {
        fs::write(self.folder.0.join(name), content).unwrap();
        self
    }

    pub fn stdin(self, content: impl Into<Vec<u8>>) -> Lobster {
        Lobster {
            stdin: content.into(),
            ..self
        }
    }

    /// Runs in `folder`, and still saves the report in its own.
    pub fn within(self, folder: &std::path::Path) -> Lobster {
        let report = self.folder.0.join("run.json").to_str().unwrap().to_owned();
        let moved = self.arguments.into_iter().map(|word| {
            if word == "run.json" {
                report.clone()
            } else {
                word
            }
        });
        Lobster {
            arguments: moved.collect(),
            working_folder: Some(folder.into()),
            ..self
        }
    }

    pub fn ulimit(self, limit: &str) -> Lobster {
        Lobster {
            limits: format!("ulimit {limit} &&"),
            ..self
        }
    }

    pub fn start(self) -> Running {
        let mut command = Command::new("/bin/sh");
        command.args([
            "-c",
            &format!("{} exec \"$@\"", self.limits),
            "sh",
            env!("CARGO_BIN_EXE_lobster"),
        ]);
        command
            .args(self.arguments)
            .env_clear()
            .envs(self.variables);
        command.current_dir(self.working_folder.as_ref().unwrap_or(&self.folder.0));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let _ = child.stdin.take().unwrap().write_all(&self.stdin);
        Running {
            child,
            folder: self.folder,
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Finished {
        self.start().exits(code)
    }
}

pub struct Running {
    pub child: Child,
    pub folder: Folder,
}

impl Running {
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("/bin/sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Finished {
        let output = self.child.wait_with_output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "\n{out}\n{err}");
        let report = fs::read(self.folder.0.join("run.json"))
            .map_or(Value::Null, |bytes| serde_json::from_slice(&bytes).unwrap());
        Finished {
            out,
            err,
            report,
            folder: self.folder,
        }
    }
}

pub struct Finished {
    pub out: String,
    pub err: String,
    pub report: Value,
    pub folder: Folder,
}

impl Finished {
    /// Asserts that stderr holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Finished {
        assert!(self.err.contains(text), "{text:?} is not in {:?}", self.err);
        self
    }

    pub fn saved(&self) -> String {
        self.folder.0.join("run.json").display().to_string()
    }

    /// A figure of the report, by JSON pointer.
    #[track_caller]
    pub fn number(&self, pointer: &str) -> f64 {
        self.report
            .pointer(pointer)
            .and_then(Value::as_f64)
            .unwrap_or_else(|| panic!("no figure at {pointer}"))
    }

    /// The `fields` of each row of a list, without the origin, joined by spaces; sorted.
    pub fn rows(&self, list: &str, fields: &[&str]) -> Vec<String> {
        let origin = self.report["base_url"]
            .as_str()
            .unwrap()
            .splitn(4, '/')
            .take(3)
            .collect::<Vec<_>>()
            .join("/");
        let text = |value: &Value| {
            value.as_str().map_or(value.to_string(), |text| {
                text.strip_prefix(&origin).unwrap_or(text).into()
            })
        };
        let row = |row: &Value| {
            fields
                .iter()
                .map(|&field| text(&row[field]))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let mut rows: Vec<_> = self
            .report
            .pointer(list)
            .unwrap()
            .as_array()
            .unwrap()
            .iter()
            .map(row)
            .collect();
        rows.sort();
        rows
    }

    pub fn planned(&self) -> Vec<String> {
        self.rows("/url_validations", &["url"])
    }

    pub fn skipped(&self) -> Vec<String> {
        self.rows("/skipped", &["url", "reason"])
    }

    pub fn error_kinds(&self) -> Vec<String> {
        let mut kinds = self.rows("/errors", &["kind"]);
        kinds.dedup();
        kinds
    }

    /// All that was printed or written.
    pub fn everything(&self) -> String {
        let files = fs::read_dir(&self.folder.0)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let reports = files.filter(|path| path.file_stem().is_some_and(|stem| stem == "run"));
        reports
            .map(|path| fs::read_to_string(path).unwrap())
            .chain([self.out.clone(), self.err.clone()])
            .collect()
    }
}

impl super::Site {
    pub fn crawl(&self, flags: &str) -> Lobster {
        lobster(format!("{} --dry-run {flags}", self.url))
    }

    /// Twenty requests, judged by success alone, so that a busy machine cannot change the verdict.
    pub fn load(&self, flags: &str) -> Lobster {
        lobster(format!(
            "{} --requests 20 --rate 0 --target success_rate=100 {flags}",
            self.url
        ))
    }
}
