//! A script of many questions, which one run of a client answers.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::os::interrupt;

const LONGEST: Duration = Duration::from_secs(30);
const MARK: &str = "lobster-answer ";

/// The text of a script.
#[derive(Default)]
pub struct Script(String);

/// What a client printed for each question of a script.
pub struct Answers(HashMap<String, String>);

impl Answers {
    /// Returns the answer to `question`, which is empty if it failed.
    pub fn to(&self, question: &str) -> &str {
        self.0.get(question).map(String::as_str).unwrap_or_default()
    }
}

impl Script {
    /// Adds lines whose output, if any, belongs to the last question.
    pub fn add(&mut self, lines: &str) {
        self.0 += lines;
        self.0.push('\n');
    }

    /// Adds lines whose output is the answer to `question`.
    pub fn ask(&mut self, question: &str, lines: &str) {
        self.add(&format!("select '{MARK}{question}';\n{lines}"));
    }

    /// Gives the script to `client`, and returns its answers.
    ///
    /// The client's complaints may quote values, and so are never read.
    pub fn run(self, mut client: Command) -> Result<Answers, String> {
        client
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = client
            .spawn()
            .map_err(|error| format!("its client cannot be run ({error})"))?;
        let (input, output) = (child.stdin.take(), child.stdout.take());
        let mut printed = Vec::new();
        thread::scope(|threads| {
            let write = || input.map(|mut input| input.write_all(self.0.as_bytes()));
            let read = || output.map(|mut output| output.read_to_end(&mut printed));
            let _threads = (
                thread::Builder::new().spawn_scoped(threads, write),
                thread::Builder::new().spawn_scoped(threads, read),
            );
            let began = Instant::now();
            while matches!(child.try_wait(), Ok(None))
                && began.elapsed() < LONGEST
                && !interrupt::requested()
            {
                thread::sleep(Duration::from_millis(5));
            }
            let _ = child.kill();
        });
        let _ = child.wait();
        let printed = String::from_utf8_lossy(&printed);
        let answers = printed
            .split(MARK)
            .skip(1)
            .filter_map(|part| part.split_once('\n'));
        let answers: HashMap<String, String> = answers
            .map(|(question, answer)| (question.into(), answer.into()))
            .collect();
        if answers.is_empty() {
            return Err("its client could not sign in with the URL of --database".into());
        }
        Ok(Answers(answers))
    }
}
