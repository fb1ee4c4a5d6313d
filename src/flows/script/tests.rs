//! The tests of what is read from scripts.

use super::*;

const PRELUDE: &str = "const json = pm.response.json()\n";

fn only_store(code: &str) -> Store {
    let mut stores = read(code).stores;
    assert_eq!(stores.len(), 1, "{code}");
    stores.remove(0)
}

#[test]
fn a_plain_store_is_a_capture_and_anything_else_is_computed() {
    let part = |text: &str| Stored::Part(text.into());
    for (code, wanted) in [
        (
            r#" client.global.set("t", response.body.a[0]['b']); "#,
            part("body.$.a[0]['b']"),
        ),
        (
            "let all = pm.response.json();\r\nlet one = all?.data\nif (one) { pm.globals.set('t', one.id) }",
            part("body.$.data.id"),
        ),
        (
            "const { key } = JSON.parse(responseBody); postman.setEnvironmentVariable(\"t\", key);",
            part("body.$.key"),
        ),
        (
            "var a = JSON.parse(responseBody), u = a.user || {}\npm.globals.set('t', u\n.id.toString())",
            part("body.$.user.id"),
        ),
        (
            "pm.globals.set('t', (pm.response.json().a ?? {}).b?.[1])",
            part("body.$.a.b[1]"),
        ),
        (
            "pm.environment.set('t', pm.response.headers.get('Location'))",
            part("headers.Location"),
        ),
        (
            "/'/.test(a); pm.variables.set('t', 'a;//b')",
            Stored::Text("a;//b".into()),
        ),
        (
            "const a = response.body; a.b.sort(); client.global.set('t', a.b[0])",
            Stored::Computed,
        ),
        (
            "pm.environment.set('t', 'Bearer ' + pm.response.json().key)",
            Stored::Computed,
        ),
        ("pm.environment.set('t', `a${b}`)", Stored::Computed),
        (
            "pm.environment.set('t', pm.response.json().a || pm.response.json().b)",
            Stored::Computed,
        ),
        (
            "client.global.set('t', response.body.items.length)",
            Stored::Computed,
        ),
        (
            "client.global.set('t', response.body.items[n])",
            Stored::Computed,
        ),
        (
            "let t = response.body.a; if (x) t = response.body.b; client.global.set('t', t)",
            Stored::Computed,
        ),
        (
            "let t = response.body.a; t += '!'; client.global.set('t', t)",
            Stored::Computed,
        ),
        (
            "pm.sendRequest(u, (e, response) => pm.environment.set('t', response.body.a))",
            Stored::Computed,
        ),
    ] {
        assert_eq!(only_store(code).value, Some(wanted), "{code}");
        crate::fuzz::text(code, |text| drop(read(text)));
    }
}

#[test]
fn comments_and_strings_hold_no_call() {
    let code = "// pm.globals.set('t', 1)\n/*\npm.response.to.have.status(500)\n*/ log('postman.setNextRequest(null)')";
    assert_eq!(read(code), Script::default());
}

#[test]
fn a_guard_tells_for_which_statuses_a_store_is_made() {
    for (code, for_200, for_404) in [
        ("pm.test('a', function () { SET })", Some(true), Some(true)),
        ("if (pm.response.code === 200) SET", Some(true), Some(false)),
        (
            "if (responseCode.code == 200) a()\nelse SET",
            Some(false),
            Some(true),
        ),
        (
            "if (pm.response.code >= 400) { return }\nSET",
            Some(true),
            Some(false),
        ),
        (
            "const c = pm.response.code; if (c < 200) {} else if (![200, 201].includes(c)) { SET }",
            Some(false),
            Some(true),
        ),
        (
            "if (pm.response.code === 200 && json.a) { SET }",
            None,
            Some(false),
        ),
        ("if (false) { SET }", Some(false), Some(false)),
        ("list.forEach(one => { SET })", None, None),
        ("if (f()) { if (g()) return }\nSET", None, None),
    ] {
        let guard =
            only_store(&(PRELUDE.to_owned() + &code.replace("SET", "pm.globals.set('t', json.a)")))
                .guard;
        assert_eq!(
            (guard.holds_for(200), guard.holds_for(404)),
            (for_200, for_404),
            "{code}"
        );
    }
}

#[test]
fn the_usual_tests_for_a_value_are_known_and_others_are_not() {
    let is_known = |test: &str| {
        only_store(&format!("{PRELUDE}if ({test}) pm.globals.set('t', 1)")).guard != Guard::Unknown
    };
    for test in [
        "json && json.a",
        "typeof json.a !== 'undefined'",
        "json.a != null",
        "json.hasOwnProperty('a')",
        "'a' in json",
        "Array.isArray(json.a) && json.a.length > 0",
        "json.state === 'done' || !json.a",
        "pm.response.headers.has('Location')",
    ] {
        assert!(is_known(test), "{test}");
    }
    for test in [
        "json.n > 3",
        "json.a.includes('b')",
        "pm.globals.get('t')",
        "json.a ? b : c",
        "",
    ] {
        assert!(!is_known(test), "{test}");
    }
}

#[test]
fn a_status_that_is_always_asserted_is_read_and_any_other_assertion_is_unread() {
    for (code, statuses) in [
        (
            "pm.test('a', () => pm.response.to.have.status(201))",
            &[201][..],
        ),
        (
            "pm.expect(pm.response.code).to.be.oneOf([200, 204]);",
            &[200, 204],
        ),
        (
            "tests['a'] = responseCode.code === 200 || responseCode.code === 202",
            &[200, 202],
        ),
        ("pm.expect(pm.response.code).to.not.eql(500)", &[]),
        ("if (a) pm.response.to.have.status(201)", &[]),
        ("pm.expect(pm.response.json().code).to.eql(200)", &[]),
        ("tests['a'] = responseBody.has('b')", &[]),
    ] {
        let script = read(code);
        assert_eq!(script.statuses.concat(), statuses, "{code}");
        assert_eq!(
            script.unread.contains(&Unread::Assertion),
            statuses.is_empty(),
            "{code}"
        );
    }
}

#[test]
fn a_change_to_the_request_is_told_from_a_look_at_it() {
    assert!(
        read("pm.request.url.addQueryParams('a=1')")
            .obstacle
            .is_some()
    );
    assert!(
        read("pm.request.body.raw = a")
            .unread
            .contains(&Unread::HeaderOrBody)
    );
    assert_eq!(
        read("log(pm.request.url.toString(), pm.request.method == 'GET')"),
        Script::default()
    );
}

#[test]
fn no_depth_or_length_exhausts_the_stack() {
    for piece in [
        "(",
        "{",
        "!",
        "if (a) ",
        "if (a) b\nelse ",
        "if (a) { f(() => { if (b) try ",
    ] {
        let code = format!(
            "if ({0}a) {{}}\n{0}postman.setNextRequest(null)",
            piece.repeat(20_000)
        );
        let jumps = read(&code).jumps;
        assert!(
            jumps.len() == 1 && (piece == "{" || jumps[0].guard == Guard::Unknown),
            "{piece}"
        );
    }
}
