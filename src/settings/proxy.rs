//! Decides which proxy a URL goes through, by curl's rules.

use std::net::IpAddr;

use url::{Host, Url};

use super::userinfo::{basic, take_userinfo};
use crate::cli::Environment;
use crate::cli::raw::{Parsed, RawValue};
use crate::secrets::Secret;
use crate::text::error::Result;

/// An HTTP proxy, with its credentials.
#[derive(Clone, Debug, PartialEq)]
pub struct Proxy {
    pub host: String,
    pub port: u16,
    pub authorization: Option<Secret>,
    /// The flag or variable that named it.
    pub named_by: String,
}

/// A variable that cannot be used is an error only for a URL that would use it.
#[derive(Clone, Default)]
pub struct Proxies {
    http: Option<Parsed<Proxy>>,
    https: Option<Parsed<Proxy>>,
    exempt: String,
    exempt_loopback: bool,
}

impl Proxies {
    /// Reads `--proxy`, or else the proxy variables.
    pub(super) fn read(flag: Option<&RawValue>, environment: &Environment) -> Result<Proxies> {
        let variable = |names: &[&'static str]| {
            names.iter().find_map(|&name| {
                environment
                    .get(name)
                    .filter(|text| !text.is_empty())
                    .map(|text| (name, text))
            })
        };
        let exempt = variable(&["no_proxy", "NO_PROXY"])
            .map(|(_, list)| list.to_ascii_lowercase())
            .unwrap_or_default();
        if let Some(raw) = flag {
            let proxy = (!raw.text.is_empty()).then(|| raw.parse(|text| parse(text, "--proxy")));
            let proxy = proxy.transpose()?.map(Ok);
            return Ok(Proxies {
                http: proxy.clone(),
                https: proxy,
                exempt,
                exempt_loopback: false,
            });
        }
        let named = |names| {
            let (name, text) = variable(names)?;
            Some(
                parse(text, name)
                    .map_err(|cause| format!("{name}: {cause}, or pass --proxy '' to use none")),
            )
        };
        // Upper-case HTTP_PROXY is not read: a CGI server sets it from a request header.
        let http = named(&["http_proxy", "all_proxy", "ALL_PROXY"]);
        let https = named(&["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]);
        Ok(Proxies {
            http,
            https,
            exempt,
            exempt_loopback: true,
        })
    }

    /// Returns the proxy for a URL, if it is to use one.
    pub fn choose(&self, url: &Url) -> Parsed<Option<Proxy>> {
        let bypass = (self.exempt_loopback && is_loopback(url))
            || self
                .exempt
                .split([',', ' '])
                .any(|entry| !entry.is_empty() && exempts(entry, url));
        let proxy = if url.scheme() == "https" {
            &self.https
        } else {
            &self.http
        };
        if bypass {
            Ok(None)
        } else {
            proxy.clone().transpose()
        }
    }
}

fn parse(text: &str, named_by: &str) -> Parsed<Proxy> {
    let (scheme, rest) = text
        .trim()
        .split_once("://")
        .unwrap_or(("http", text.trim()));
    if !scheme.eq_ignore_ascii_case("http") {
        return Err(format!(
            "{scheme} proxies are not supported; name an http:// proxy"
        ));
    }
    // An unknown scheme keeps the parser from dropping port 80.
    let parsed = Url::parse(&format!("proxy://{rest}"))
        .ok()
        .filter(Url::has_host);
    let mut url = parsed.ok_or("not a proxy URL; write http://host:port")?;
    Ok(Proxy {
        authorization: take_userinfo(&mut url)
            .map(|(username, password)| basic(&username, &password)),
        host: url.host_str().unwrap_or_default().into(),
        port: url.port().unwrap_or(1080),
        named_by: named_by.into(),
    })
}

/// Reports whether a host name is reserved for this machine.
pub fn is_localhost(name: &str) -> bool {
    name.trim_end_matches('.').rsplit('.').next() == Some("localhost")
}

/// Reports whether a URL names this machine.
pub fn is_loopback(url: &Url) -> bool {
    address(url).map_or_else(
        || url.host_str().is_some_and(is_localhost),
        |ip| ip.is_loopback() || ip.is_unspecified(),
    )
}

fn address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}

fn exempts(entry: &str, url: &Url) -> bool {
    let Some(ip) = address(url) else {
        let host = url.host_str().unwrap_or_default().trim_end_matches('.');
        let domain = entry.trim_matches('.');
        return entry == "*"
            || host
                .strip_suffix(domain)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
    };
    let (network, prefix) = entry
        .split_once('/')
        .map_or((entry, None), |(network, bits)| {
            (network, bits.parse().ok())
        });
    let (difference, width) = match (ip, network.trim_matches(['[', ']']).parse()) {
        (IpAddr::V4(ip), Ok(IpAddr::V4(network))) => {
            (u128::from(ip.to_bits() ^ network.to_bits()) << 96, 32)
        }
        (IpAddr::V6(ip), Ok(IpAddr::V6(network))) => (ip.to_bits() ^ network.to_bits(), 128),
        _ => return entry == "*",
    };
    difference.leading_zeros() >= prefix.unwrap_or(width)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(variables: &[(&str, &str)], url: &str) -> Parsed<Option<String>> {
        let environment = variables
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect();
        let proxies = Proxies::read(None, &environment).unwrap();
        Ok(proxies
            .choose(&url.parse().unwrap())?
            .map(|proxy| format!("{}:{}", proxy.host, proxy.port)))
    }

    #[test]
    fn each_scheme_has_its_own_variable_and_loopback_has_none() {
        let variables = [
            ("HTTP_PROXY", "wrong:1"),
            ("HTTPS_PROXY", "http://secure:80"),
        ];
        assert_eq!(chosen(&variables, "http://shop.test"), Ok(None));
        assert_eq!(
            chosen(&variables, "https://shop.test"),
            Ok(Some("secure:80".into()))
        );
        for url in [
            "https://localhost",
            "https://127.0.0.2",
            "https://[::1]",
            "https://app.localhost",
        ] {
            assert_eq!(chosen(&variables, url), Ok(None));
        }
    }

    #[test]
    fn no_proxy_takes_domains_and_networks() {
        let variables = [
            ("http_proxy", "proxy"),
            ("no_proxy", ".shop.test, 192.0.2.0/24,2001:db8::1"),
        ];
        for (host, direct) in [
            ("shop.test", true),
            ("a.shop.test", true),
            ("myshop.test", false),
            ("192.0.2.9", true),
            ("198.51.100.9", false),
            ("[2001:db8::1]", true),
        ] {
            assert_eq!(
                chosen(&variables, &format!("http://{host}"))
                    .unwrap()
                    .is_none(),
                direct,
                "{host}"
            );
        }
    }

    #[test]
    fn an_unusable_variable_matters_only_when_it_would_be_used() {
        let variables = [("all_proxy", "socks5://proxy")];
        assert_eq!(chosen(&variables, "http://localhost"), Ok(None));
        assert!(
            chosen(&variables, "http://shop.test")
                .unwrap_err()
                .contains("all_proxy: socks5")
        );
    }
}
