//! The tests that read whole `.http` files and fill their steps.

use super::*;
use crate::plan::template::Values;
use crate::text::input::Input;

fn compiled(text: impl AsRef<[u8]>) -> Result<(Steps, Vec<Warning>)> {
    let (file, warnings) = http_file::read(Input::of(text)?, Path::new("no-such-folder"))?;
    Ok((
        Steps::compile(
            &[file],
            &crate::settings::Settings::of("localhost").site.discovery,
            |_| None,
            &mut SkipList::default(),
        )?,
        warnings,
    ))
}

/// What the last step sends when every earlier answer gave `value`.
fn sent_with(text: &str, value: &str) -> String {
    filled(&compiled(text).unwrap().0.requests.pop().unwrap(), value)
}

fn filled(request: &Request, value: &str) -> String {
    let values = Values {
        captured: &vec![Some(value.to_owned()); 3],
        origins: &["http://shop.test"],
        ..Values::default()
    };
    let sent = request
        .step
        .as_ref()
        .unwrap()
        .fill(&request.method, "", values)
        .unwrap();
    let headers = sent
        .headers
        .iter()
        .map(|(name, value)| format!("|{name}: {value}"))
        .collect::<String>();
    let body = sent
        .body
        .map(|body| format!("|{}", String::from_utf8_lossy(&body)))
        .unwrap_or_default();
    format!("{} {}{headers}{body}", sent.method, sent.url)
}

fn sent(text: &str) -> String {
    sent_with(text, "")
}

#[test]
fn requests_are_read_as_editors_write_them() {
    for (text, wanted) in [
        ("https://shop.test", "GET /"),
        ("get localhost:3000/a b/é#top HTTP/1.1", "GET /a%20b/%C3%A9"),
        (
            "@host = shop.test\n@port=81\n@api = http://{{host}}:{{ port }}/v1\nGET {{api}}/a",
            "GET /v1/a",
        ),
        (
            "GET /a\n  ?b=1\n  # &c=2\n  &d=3 HTTP/1.1\nHost: shop.test\nContent-Length: 9",
            "GET /a?b=1&d=3",
        ),
        (
            "@n = 1\nGET /a\n###\n@n = 2\nGET /{{n}}/{{later}}\n###\n@later = 3",
            "GET /2/3",
        ),
        (
            "GET /\nAuthorization: Basic a b",
            "GET /|authorization: Basic YTpi",
        ),
        (
            "@u = a\nGET /\nAuthorization: Basic {{u}}:b",
            "GET /|authorization: Basic YTpi",
        ),
        (
            "@w = Basic a b\nGET /\nAuthorization: {{w}}",
            "GET /|authorization: Basic YTpi",
        ),
        (
            "GET /a?\n  b=1&\n  c=http://d\nAccept: e",
            "GET /a?b=1&c=http://d|accept: e",
        ),
        ("GET /a?\n  Accept: e=1", "GET /a?|accept: e=1"),
        (
            "@q = a+b/é\nGET /{{%q}}?q={{%q}}",
            "GET /a%2Bb%2F%C3%A9?q=a%2Bb%2F%C3%A9",
        ),
        (
            "POST /\nContent-Type: application/json\n\n[1, // one\n\"//\" /* two */]",
            "POST /|content-type: application/json|[1, \n\"//\" ]",
        ),
        ("/*\n###\nGET /b\n*/\nGET /a\n/* c */", "GET /a"),
        ("GET /a\n\nHTTP/1.1 200 OK\na: b\n\n{}", "GET /a"),
        (
            "GET /\nAuthorization: Basic YTpi",
            "GET /|authorization: Basic YTpi",
        ),
        (
            "POST /\n\n\n[1,\n2]\n\n# next\n",
            "POST /|content-type: application/json|[1,\n2]",
        ),
        (
            "POST /\nContent-Type: text/plain\n\n# a\nGET /b\n",
            "POST /|content-type: text/plain|# a\nGET /b",
        ),
        (
            "@q = a & b\nPOST /\nContent-Type: application/x-www-form-urlencoded\n\nn = 1 &\nq={{q}}\n&z=2",
            "POST /|content-type: application/x-www-form-urlencoded|n=1&q=a%20%26%20b&z=2",
        ),
        (
            "POST /\nContent-Type: multipart/form-data; boundary=x\n\n--x\nA: b\n\n1\n--x--",
            "POST /|content-type: multipart/form-data; boundary=x|--x\r\nA: b\r\n\r\n1\r\n--x--\r\n",
        ),
        (
            "GRAPHQL /g\n\nquery A { a }\n\n{\"n\": 1}",
            "POST /g|content-type: application/json|{\"query\": \"query A { a }\", \"variables\": \n\n{\"n\": 1} }",
        ),
    ] {
        assert_eq!(sent(text), wanted, "{text}");
    }
}

#[test]
fn a_value_from_an_answer_is_escaped_for_its_place() {
    let flow = |step: &str| {
        format!(
            "@v = {{{{a.response.body.$.v}}}}\n@b = http://shop.test\n### a\nGET /\n###\n{step}"
        )
    };
    for (step, value, wanted) in [
        (
            "GET /x/{{v}}?q={{v}}",
            "a/b&c",
            "GET /x/a%2Fb%26c?q=a%2Fb%26c",
        ),
        ("GET {{b}}{{v}}", "/a/b?c=1", "GET /a/b?c=1"),
        ("GET {{v}}/edit", "http://shop.test/a", "GET /a/edit"),
        (
            "GET /\n> {%\nclient.global.set('w', response.body.w);\n%}\n###\nGET /{{w}}",
            "a b",
            "GET /a%20b",
        ),
        ("GET {{b}}/{{v}}", "/a", "GET /%2Fa"),
        (
            "PUT /\n\n{\"a\\\"\": \"{{v}}\", \"b\":{{v}}}",
            "x\"",
            "PUT /|content-type: application/json|{\"a\\\"\": \"x\\\"\", \"b\":\"x\\\"\"}",
        ),
        (
            "PUT /\nContent-Type: text/xml\n\n<a>{{v}}</a>",
            "<&",
            "PUT /|content-type: text/xml|<a>&lt;&amp;</a>",
        ),
    ] {
        assert_eq!(sent_with(&flow(step), value), wanted);
    }
}

#[test]
fn scripts_are_warned_of_by_line_and_never_sent() {
    let text =
        "< {% a() %}\n# @timeout 5\nPOST /\n\n[1]\n\n> {%\n### b()\n%}\n>> out.json\n<> old.json\n";
    assert_eq!(sent(text), "POST /|content-type: application/json|[1]");
    let places = compiled(text)
        .unwrap()
        .1
        .iter()
        .map(|warning| warning.to_string())
        .collect::<Vec<_>>();
    let places: Vec<_> = places
        .iter()
        .map(|text| text.split(':').next().unwrap())
        .collect();
    assert_eq!(
        places,
        [
            "sample, line 1",
            "sample, line 2",
            "sample, line 7",
            "sample, line 10"
        ]
    );
}

#[test]
fn what_cannot_be_run_is_refused_by_line() {
    for (text, cause) in [
        (
            "POST /\n\n{\n\"a\": {{nmber}}}\n###\n@number = 1",
            "line 4: {{nmber}} is neither",
        ),
        (
            "GET /{{a.response.body.$.id}}",
            "line 1: {{a.response.body.$.id}} names no earlier step",
        ),
        (
            "POST /a\n\nGET localhost:1/b",
            "line 3: a second request needs",
        ),
        (
            "GET /a\n\nhttp://a.test/b",
            "line 3: a second request needs",
        ),
        (
            "GET /\n> {% client.global.set('t', f()) %}\n###\nGET /{{t}}",
            "line 4: {{t}} is computed by the script at sample, line 2",
        ),
        ("GET /a\n\nDELETE /b", "line 3: a second request needs"),
        ("POST /a\n{\"a\": 1}", "line 2: this is no `Name: value`"),
        (
            "@a = {{a}}{{a}}\nGET /{{a}}",
            "line 1: the variables use each other",
        ),
        (
            "GET http://a.test/\n###\nGET http://b.test/",
            "line 3: a flow goes to one origin",
        ),
        (
            "GET http://{{$guid}}/",
            "line 1: a host cannot be filled in",
        ),
        (
            "GET /\nAuthorization: Digest a b",
            "line 2: Digest sign-in is not done",
        ),
        ("WEBSOCKET ws://a.test", "line 1: WEBSOCKET is not run"),
        ("GET /{{$aadToken}}", "line 1: {{$aadToken}} cannot be made"),
        (
            "GET /{{$processEnv LOBSTER_NEVER_SET}}",
            "is not set in the environment",
        ),
        ("# @status ok\nGET /", "line 1: @status takes"),
        (
            "POST /\n\n< missing.json",
            "line 3: no-such-folder/missing.json",
        ),
        (
            "GET /\n> {%\n",
            "line 2: this script or comment is never closed",
        ),
    ] {
        let message = compiled(text).err().unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_damaged_flow_is_refused_or_stays_on_the_site() {
    let sample = "@s = http://shop.test\n### a\n# @status 201\nPOST {{s}}/a?b={{$randomInt 1 9}}\nAuthorization: Basic a b\n\n\
                  {\"k\": \"{{$guid}}\"}\n> {% x %}\n###\n# @expect x{{s}}\nGRAPHQL {{s}}{{a.response.body.$.a[0].b}}\n\n{ a }\n\n{}";
    crate::fuzz::bytes(sample, |bytes| match compiled(bytes) {
        Err(error) => assert!(error.to_string().starts_with("sample"), "{error}"),
        Ok((steps, _)) => {
            for request in &steps.requests {
                let sent = request.step.as_ref().unwrap().fill(
                    &request.method,
                    "http://own",
                    Values::default(),
                );
                assert!(sent.unwrap().url.starts_with("http://own/"));
            }
        }
    });
}

fn collection(text: impl AsRef<[u8]>) -> Result<Vec<String>> {
    let file = postman::read(Input::of(text)?, Path::new("no-such-folder"))?;
    let discovery = crate::settings::Settings::of("localhost --var n=7")
        .site
        .discovery;
    let steps = Steps::compile(&[file], &discovery, |_| None, &mut SkipList::default())?;
    Ok(steps
        .requests
        .iter()
        .map(|request| filled(request, "got"))
        .collect())
}

const COLLECTION: &str = r#"{"variable": [{"key": "s", "value": "http://shop.test"}, {"key": "t", "value": ""}, {"key": "n", "value": 1}],
 "auth": {"type": "bearer", "bearer": [{"key": "token", "value": "{{t}}"}]}, "item": [
  {"name": "in", "event": [{"listen": "test", "script": {"exec": ["const a = pm.response.json();", "pm.environment.set('t', a.key);"]}}],
   "request": {"method": "POST", "auth": {"type": "basic", "basic": {"username": "a", "password": "b"}}, "url": "{{s}}/in",
    "body": {"mode": "urlencoded", "urlencoded": [{"key": "a b", "value": "c&{{n}}"}, {"key": "x", "disabled": true}]}}},
  {"name": "folder", "item": [
   {"request": {"url": {"host": ["{{s}}"], "path": ["k", ":id"], "variable": [{"key": "id", "value": "{{n}}"}], "query": [{"key": "q", "value": "a"}]},
    "body": {"mode": "raw", "raw": "pruned"}}},
   {"request": {"method": "PUT", "auth": {"type": "noauth"}, "url": "{{s}}/f", "body": {"mode": "formdata", "formdata": [{"key": "a", "value": "{{n}}"}]}}},
   {"request": {"method": "POST", "auth": {"type": "apikey", "apikey": [{"key": "key", "value": "K"}, {"key": "value", "value": "v"}]},
    "url": "{{s}}/g", "body": {"mode": "graphql", "graphql": {"query": "{ a }", "variables": "{\"n\": {{n}}}"}}}}]}]}"#;

#[test]
fn a_collection_has_its_folders_variables_auth_and_bodies() {
    let boundary = "lobster-7d3f1a9c5e";
    assert_eq!(
        collection(COLLECTION).unwrap(),
        [
            "POST /in|content-type: application/x-www-form-urlencoded|authorization: Basic YTpi|a%20b=c%267",
            "GET /k/7?q=a|authorization: Bearer got",
            &format!(
                "PUT /f|content-type: multipart/form-data; boundary={boundary}|--{boundary}\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\n7\r\n--{boundary}--\r\n"
            ),
            "POST /g|k: v|content-type: application/json|{\"query\": \"{ a }\", \"variables\": {\"n\": 7} }",
        ]
    );
    crate::fuzz::bytes(COLLECTION, |bytes| drop(collection(bytes)));
}

#[test]
fn a_get_after_a_get_is_the_next_request_with_a_warning() {
    let (steps, warnings) = compiled("GET /a\n\nGET /b").unwrap();
    assert_eq!((steps.requests.len(), warnings.len()), (2, 1));
}
