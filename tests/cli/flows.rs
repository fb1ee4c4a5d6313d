use crate::support::*;

const BASKET: &str = r#"### create
# @status 201
POST /baskets

{"owner": "{{name}}"}

### show
# @expect {{name}}
GET {{create.response.headers.Location}}
"#;
const NAMES: &str = "name\nmira-4711\nomar-4711\nyuki-4711\n";

/// A basket is shown only to the visitor who made it, and no visitor may have two.
fn shop(works_for: usize) -> Site {
    Site::new(move |hit| match (&*hit.method, hit.header("cookie")) {
        ("POST", "") => Reply::new(201, "application/json", "{}")
            .header(&format!("Location: /baskets/{}", hit.visit))
            .header(&format!(
                "Set-Cookie: owner={}; Path=/",
                hit.body.split('"').nth(3).unwrap_or_default()
            )),
        ("GET", owner) if hit.path[9..].parse::<usize>().unwrap() < works_for => html(owner),
        ("GET", owner) => html(
            owner
                .replace("owner=", "sold out for ")
                .replace("-4711", ""),
        ),
        _ => status(409),
    })
}

fn with_flow(lobster: Lobster) -> Lobster {
    lobster
        .flag("--from", "basket.http")
        .flag("--data", "names.csv")
        .file("basket.http", BASKET)
        .file("names.csv", NAMES)
}

#[test]
fn each_pass_is_a_new_visitor_with_the_next_row() {
    let site = shop(usize::MAX);
    let run = with_flow(site.load("--concurrency 1")).exits(0);
    assert_eq!(
        run.rows("/flows", &["name", "passes", "failures"]),
        ["basket 10 0"]
    );
    assert_eq!(
        run.rows("/routes", &["route", "requests"]),
        ["create 10", "show 10"]
    );
    assert_eq!(
        (
            site.count("/baskets"),
            site.seen(|hit| hit.header("cookie").into()).len()
        ),
        (11, 4)
    );
    assert!(!run.everything().contains("-4711"));
}

#[test]
fn a_failed_step_gives_its_name_its_line_and_what_was_expected() {
    let run = with_flow(shop(3).load("--concurrency 1")).exits(1);
    assert_eq!(run.rows("/flows", &["failures"]), ["8"]);
    let error = &run.rows("/errors", &["error"])[0];
    assert!(
        error.starts_with(
            "show (basket.http, line 9): expected the body to hold {{name}}, and got: sold out"
        ),
        "{error}"
    );
}

#[test]
fn a_flow_that_fails_alone_makes_no_load() {
    let site = shop(0);
    with_flow(site.load(""))
        .exits(3)
        .says("trial pass of basket");
    assert_eq!(site.log().len(), 2);
}

#[test]
fn a_dry_run_shows_the_first_row_and_sends_nothing() {
    let site = shop(0);
    let run = with_flow(site.crawl("")).exits(0);
    assert!(
        run.out.contains(r#"{"owner": "mira-4711"}"#) && site.log().is_empty(),
        "{}",
        run.out
    );
}

#[test]
fn a_flow_runs_beside_a_list_and_in_every_command() {
    let site = Site::new(|hit| {
        if hit.method == "POST" {
            redirect("/done")
        } else {
            ok()
        }
    });
    let run = |line: String| {
        lobster(line).flag("--from", "a.http").file(
            "a.http",
            "### send\nPOST /send\n###\nGET {{send.response.headers.Location}}",
        )
    };
    let both = run(format!(
        "{} --from list --requests 30 --rate 0 --target error_rate=0 --strict",
        site.url
    ))
    .file("list", "/plain")
    .exits(0);
    assert!(both.number("/flows/0/passes") >= 5.0 && site.count("/plain") >= 5);
    run(format!(
        "capacity {} --rate 20 --max-rate 20 --step-duration 500ms --target error_rate=0",
        site.url
    ))
    .exits(0);
    let other = Site::new(|hit| {
        if hit.method == "POST" {
            redirect("/done")
        } else {
            status(500)
        }
    });
    run(format!(
        "versus {} {} --duration 10s --tolerance 500",
        site.url, other.url
    ))
    .exits(1);
}

#[test]
fn shards_use_each_row_once_between_them() {
    let site = Site::linking(&[]);
    let rows = format!(
        "Vouchers;\r\n\r\nCode;Note\r\n{}",
        (0..9).map(|n| format!("v/{n};\r\n")).collect::<String>()
    );
    for shard in ["1/2", "2/2"] {
        site.load(&format!(
            "--from list --data rows.csv --data-once --shard {shard}"
        ))
        .file("list", "PUT /vouchers/{{code}}")
        .file("rows.csv", &rows)
        .exits(0);
    }
    assert_eq!(
        (
            site.log().len(),
            site.seen(|hit| hit.path.clone()).len(),
            site.count("/vouchers/v%2F8")
        ),
        (9, 9, 1)
    );
}

#[test]
fn data_fills_the_url_header_and_body_of_one_request() {
    let site = Site::linking(&[]);
    let line = format!(
        "{}/a?q={{{{name}}}} --method POST --body n={{{{name}}}} -H X-Name:{{{{name}}}} --data d.csv --requests 1",
        site.url
    );
    lobster(line)
        .flag("--target", "error_rate=0")
        .file("d.csv", "name\nA & B\n")
        .exits(0);
    assert_eq!(
        site.seen(|hit| format!("{} {} {}", hit.path, hit.header("x-name"), hit.body)),
        ["/a?q=A%20%26%20B A & B n=A%20%26%20B"]
    );
}

#[test]
fn data_that_cannot_be_sent_is_refused_by_line_before_anything_is() {
    let site = Site::linking(&[]);
    for (rows, cause) in [
        (
            "id,note\n1,a\n2,\"b\r\nX-Admin: 1\"\n",
            "line 3: the value of note holds a line break",
        ),
        ("id,note\n..,a\n", "line 2: the value of id is only dots"),
        ("id,note\n1,a,b\n", "line 2: the row has 3 cells"),
        (
            "id,note\n1\n",
            "line 2: the row ends before the column note",
        ),
        ("id,note\n1,\"a\n2,b\n", "line 2: a quote is never closed"),
        ("id,note,ID\n1,a,2\n", "two columns are named id"),
        ("id,note\n", "no row under the header"),
        ("id,notes\n1,a\n", "did you mean {{notes}}"),
    ] {
        site.load("--from a.http --data d.csv")
            .file("a.http", "GET /{{id}}\nX-Note: {{note}}")
            .file("d.csv", rows)
            .exits(2)
            .says(cause);
    }
    assert!(site.log().is_empty());
}
