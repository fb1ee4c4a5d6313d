use crate::support::*;

#[test]
fn a_config_file_of_the_go_tool_loads_unchanged_and_flags_beat_it() {
    let site = Site::linking(&[]);
    let config = r#"{"base_url": "${SITE}", "concurrency": 2, "duration": "5m", "timeout": "9s", "rate": 2.0, "max_depth": 1,
        "user_agent": "Old/1.0", "follow_links": true, "queue_size": 100, "respect_429": true, "dry_run": false, "verbose": false,
        "ignore_robots": false, "insecure_skip_verify": false, "output_file": "",
        "auth": {"type": "cookie", "username": "", "password": "", "token": "", "cookies": {"sid": "7"}, "headers": null, "cookie_file": ""},
        "performance_targets": {"p95_response_time_ms": 0, "success_rate": 99.0}}"#;
    let flags = "--config c.json --rate 0 --requests 4 --target p95_response_time_ms=9000";
    let run = lobster(flags)
        .file("c.json", config)
        .env("SITE", &site.url)
        .exits(0);
    assert_eq!(
        site.seen(|hit| format!("{} {}", hit.header("user-agent"), hit.header("cookie"))),
        ["Old/1.0 sid=7"]
    );
    assert_eq!(
        (
            run.number("/settings/concurrency"),
            run.number("/performance_validation/total_targets")
        ),
        (2.0, 2.0)
    );
}

#[test]
fn a_wrong_config_value_is_refused_with_its_file_and_line() {
    let site = Site::linking(&[]);
    for (entry, cause) in [
        (
            r#""timeout": "long""#,
            "timeout: \"long\" is not a duration",
        ),
        (
            r#""performance_targets": {"sucess_rate": 99}"#,
            "did you mean success_rate",
        ),
        (
            r#""performance_targets": {"routes": {"/": {"p95_response_time_ms": "${EMPTY}"}}}"#,
            "is not a number",
        ),
    ] {
        site.load("--config c.json")
            .file("c.json", format!("{{\n{entry}}}"))
            .env("EMPTY", "")
            .exits(2)
            .says("c.json, line 2")
            .says(cause);
    }
}

#[test]
fn a_reports_settings_are_a_config_that_repeats_the_run() {
    let site = Site::linking(&["/a"]);
    let first = site
        .load("--exclude ^/a --no-compression --target /:error_rate=0 --warmup 10ms")
        .exits(0);
    let again = lobster(format!("{} --config c.json", site.url))
        .file("c.json", first.report["settings"].to_string())
        .exits(0);
    assert_eq!(
        (&again.report["settings"], again.planned()),
        (&first.report["settings"], vec!["/".into()])
    );
}

#[test]
fn credentials_from_every_source_reach_the_site() {
    let sent = |start: &dyn Fn(&Site) -> Lobster| {
        let site = Site::new(|hit| {
            if hit.path == "/" {
                redirect("/home")
            } else {
                ok()
            }
        });
        start(&site).exits(0);
        site.seen(|hit| {
            [
                hit.header("authorization"),
                hit.header("cookie"),
                hit.header("x-key"),
            ]
            .concat()
        })
        .concat()
    };
    let basic = "Basic YW5uOnA6dw==";
    let utf16: Vec<u8> = "\u{feff}p:w\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(
        sent(&|site| site
            .load("--auth-username ann")
            .env("LOBSTER_AUTH_PASSWORD", "p:w")),
        basic
    );
    assert_eq!(
        sent(&|site| site
            .load("--auth-username ann --auth-password-stdin")
            .stdin(utf16.clone())),
        basic
    );
    assert_eq!(
        sent(&|site| lobster(format!("ann:p%3Aw@127.0.0.1:{} --dry-run", site.port))),
        basic
    );
    assert_eq!(
        sent(&|site| site
            .load("--auth-token-stdin")
            .stdin("new\n")
            .env("LOBSTER_AUTH_TOKEN", "old")),
        "Bearer new"
    );
    assert_eq!(
        sent(&|site| site.load("").env("LOBSTER_AUTH_COOKIE", "a=1; b=2")),
        "a=1; b=2"
    );
    assert_eq!(sent(&|site| site.load("--auth-header X-Key:k")), "k");
    let jar = "127.0.0.1\tFALSE\t/\tFALSE\t0\tsid\t7\nother.test\tFALSE\t/\tFALSE\t0\tno\t1\n";
    assert_eq!(
        sent(&|site| site.load("--cookie-file jar").file("jar", jar)),
        "sid=7"
    );
}

#[test]
fn cookies_and_headers_outside_ascii_are_sent() {
    let site = Site::new(|_| {
        ok().header("Set-Cookie: name=José")
            .header("Set-Cookie: sid=7")
    });
    site.load("-H X-Team:Köln").exits(0);
    let last = site.hits().pop().unwrap();
    assert_eq!(
        (last.header("cookie"), last.header("x-team")),
        ("sid=7; name=José", "Köln")
    );
}

#[test]
fn credentials_that_are_half_given_or_ambiguous_are_refused() {
    let site = Site::linking(&[]);
    site.load("--auth-username ann")
        .exits(2)
        .says("LOBSTER_AUTH_PASSWORD");
    site.load("--auth-type bearer")
        .exits(2)
        .says("LOBSTER_AUTH_TOKEN");
    site.load("--auth-username a")
        .env("LOBSTER_AUTH_PASSWORD", "p")
        .env("LOBSTER_AUTH_TOKEN", "t")
        .exits(2)
        .says("--auth-type");
    site.load("")
        .flag("-H", "X-A: 1\r\nX-B: 2")
        .exits(2)
        .says("line break");
    assert!(site.log().is_empty());
}

#[test]
fn no_secret_is_in_any_output() {
    let site = Site::new(|hit| match &*hit.path {
        "/gone?x=hush-token-1" => status(404),
        "/bad?token=hush-2" if hit.visit > 0 => redirect("/sso/hush-token-1?code=hush-3"),
        _ => links([
            "/bad?token=hush-2",
            "/gone?x=hush-token-1",
            "/logout?api_key=hush-4",
            "/s/hush-cookie-5",
        ]),
    });
    let run = lobster(format!(
        "{}/?api_key=hush-6 --requests 9 --rate 0 --verbose -H X-Tenant:hush-7 {ALL_OUTPUTS}",
        site.url
    ))
    .env("LOBSTER_AUTH_TOKEN", "hush-token-1")
    .env("LOBSTER_AUTH_COOKIE", "sid=hush-cookie-5")
    .exits(1);
    assert!(
        run.everything().contains("token=REDACTED") && !run.everything().contains("hush"),
        "{}",
        run.everything()
    );
    assert!(site.count("/bad?token=hush-2") > 1);
}

fn site_with_form(form: &'static str, accepted: &'static str) -> Site {
    Site::new(move |hit| match (&*hit.method, &*hit.path) {
        ("GET", "/login") => html(form).header("Set-Cookie: csrf=t9"),
        ("POST", _)
            if hit.body.contains(accepted)
                && hit.header("cookie") == "csrf=t9"
                && hit.header("referer").ends_with("/login") =>
        {
            redirect("/").header("Set-Cookie: sid=7")
        }
        ("POST", _) => html("Wrong password."),
        _ if hit.header("cookie").contains("sid=7") => links(["/mine", "/logout"]),
        _ => redirect("/login"),
    })
}

#[test]
fn signing_in_through_a_form_works_or_is_exit_3() {
    let form = "<form><input name=q></form><form method=post action=/session><input type=hidden name=csrf value=t9>\
                <input name=email><input type=password name=pw></form>";
    let site = site_with_form(form, "csrf=t9&email=ann&pw=good");
    let sign_in = |password| {
        site.load("--login-url /login --auth-username ann")
            .env("LOBSTER_AUTH_PASSWORD", password)
    };
    assert_eq!(sign_in("good").exits(0).planned(), ["/", "/mine"]);
    sign_in("bad").exits(3).says("sign-in failed");
    assert_eq!(site.seen(|hit| hit.header("authorization").into()), [""]);
}

#[test]
fn the_config_can_name_the_fields_of_a_multipart_form() {
    let form = "<form method=post enctype=multipart/form-data><input name=who><input name=user_group><input type=password name=pw></form>";
    let site = site_with_form(form, "name=\"who\"\r\n\r\nann\r\n");
    let config = r#"{"login_url": "/login", "login_username_field": "who", "auth": {"username": "ann", "password": "good"}}"#;
    assert_eq!(
        site.crawl("--config c.json")
            .file("c.json", config)
            .exits(0)
            .planned(),
        ["/", "/mine"]
    );
}

#[test]
fn a_password_is_never_sent_to_another_origin() {
    let other = Site::linking(&[]);
    let form = format!(
        "<form method=post action={}><input type=password name=pw></form>",
        other.url
    );
    let site = Site::new(move |_| html(&form));
    site.load("--login-url /login")
        .env("LOBSTER_AUTH_PASSWORD", "p")
        .exits(3)
        .says("another origin");
    site.load(&format!("--login-url {}", other.url))
        .env("LOBSTER_AUTH_PASSWORD", "p")
        .exits(2)
        .says("--login-url");
    assert!(other.log().is_empty());
}

#[test]
fn a_host_header_replaces_the_default_and_its_links_are_the_sites_own() {
    let site = Site::linking(&["http://shop.invalid/a"]);
    assert_eq!(
        site.crawl("-H Host:shop.invalid -H Accept:text/html")
            .exits(0)
            .planned(),
        ["/", "/a"]
    );
    assert_eq!(
        site.seen(|hit| format!("{} {}", hit.header("host"), hit.header("accept"))),
        ["shop.invalid text/html"]
    );
}

#[test]
fn resolve_and_a_unix_socket_keep_the_host_name() {
    // A name under localhost leads to 127.0.0.1 by itself, so the site listens elsewhere.
    let site = Site::on(std::net::TcpListener::bind("127.0.0.2:0").unwrap(), |_| {
        ok()
    });
    lobster(format!(
        "shop.localhost:{0} --resolve shop.localhost:{0}:127.0.0.2 --dry-run",
        site.port
    ))
    .exits(0);
    assert_eq!(
        site.seen(|hit| hit.header("host").into()),
        [format!("shop.localhost:{}", site.port)]
    );

    let folder = Folder::new();
    let site = Site::on_socket(&folder.0.join("s"), |_| ok());
    site.load(&format!("--unix-socket {}/s", folder.0.display()))
        .exits(0);
    assert_eq!(
        (site.count("/"), site.seen(|hit| hit.header("host").into())),
        (21, vec!["localhost".into()])
    );
}

#[test]
fn a_proxy_gets_whole_urls_and_loopback_bypasses_the_variables() {
    let proxy = Site::new(|_| ok());
    let site = Site::linking(&[]);
    let run = site
        .load(&format!("--proxy ann:hush-pw@127.0.0.1:{}", proxy.port))
        .exits(0)
        .says("through the proxy");
    assert_eq!(
        proxy.seen(|hit| format!("{} {}", hit.path, hit.header("proxy-authorization"))),
        [format!("{}/ Basic YW5uOmh1c2gtcHc=", site.url)]
    );
    assert!(site.log().is_empty() && !run.everything().contains("hush"));

    site.load("").env("http_proxy", &proxy.url).exits(0);
    assert_eq!((site.count("/"), proxy.hits().len()), (21, 21));
}
