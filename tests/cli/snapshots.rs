//! Whole reports and `--help`, held to the letter. `INSTA_UPDATE=always cargo test snapshots` accepts a change.

use crate::support::*;

const SAVED_RUNS: [(&str, &str, i32); 5] = [
    ("versus", include_str!("../fixtures/versus.json"), 1),
    ("format_1", include_str!("../fixtures/format-1.json"), 1),
    ("regressed", include_str!("../fixtures/regressed.json"), 1),
    ("capacity", include_str!("../fixtures/capacity.json"), 0),
    ("dry_run", include_str!("../fixtures/dry-run.json"), 0),
];

/// What a reader sees of a page: a line for each row or block, without styles, scripts or drawings.
fn text_of(page: &str) -> String {
    let replace = |text: &str, pattern: &str, with: &str| {
        let pattern = regex::bytes::RegexBuilder::new(pattern)
            .unicode(false)
            .build()
            .unwrap();
        String::from_utf8(pattern.replace_all(text.as_bytes(), with.as_bytes()).into()).unwrap()
    };
    let visible = replace(
        page,
        "(?s)<style>.*?</style>|<script>.*?</script>|<svg.*?</svg>",
        "",
    );
    let in_lines = replace(&visible, "<(tr|h2|li|dt|figure|p|div)( [^>]*)?>", "\n");
    let plain = replace(&in_lines, "<[^>]*>", " ");
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    plain
        .lines()
        .map(words)
        .filter(|line| !line.is_empty())
        .map(|line| line + "\n")
        .collect()
}

#[test]
fn saved_runs_are_rendered_the_same_in_every_format() {
    for (name, saved, code) in SAVED_RUNS {
        let run = lobster(format!("report saved.json {ALL_OUTPUTS}"))
            .file("saved.json", saved)
            .exits(code);
        insta::assert_snapshot!(format!("{name}_console"), format!("{}{}", run.err, run.out));
        insta::assert_snapshot!(format!("{name}_json"), run.folder.read("run.json"));
        insta::assert_snapshot!(format!("{name}_markdown"), run.folder.read("run.md"));
        insta::assert_snapshot!(format!("{name}_junit"), run.folder.read("run.xml"));
        insta::assert_snapshot!(
            format!("{name}_html"),
            text_of(&run.folder.read("run.html"))
        );
    }
}

#[test]
fn each_command_has_a_short_help_of_its_own() {
    insta::assert_snapshot!("help", lobster("--help").exits(0).out);
    let mut pages = String::new();
    for command in [
        "run", "demo", "capacity", "versus", "compare", "merge", "report",
    ] {
        let page = lobster(format!("{command} --help")).exits(0).out;
        assert_eq!(lobster(format!("help {command}")).exits(0).out, page);
        assert!(page.lines().count() < 35, "{page}");
        pages += &format!("{page}\n");
    }
    insta::assert_snapshot!("help_of_commands", pages);
}
