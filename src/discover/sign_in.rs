//! Signing in comes before discovery: through a form, or by getting a token.

use url::Url;

use super::Context;
use super::api::Security;
use super::safety::Scope;
use crate::auth::form::SignedIn;
use crate::auth::token::Issuer;
use crate::auth::{form, renewal};
use crate::cli::values;
use crate::http::Client;
use crate::settings::TokenSource;
use crate::text::error::{Error, Result, refuse};

impl Context<'_> {
    /// Signs in to a build that was started afresh, and whose plan is known.
    pub fn enter(&self, url: &Url, security: &Security) -> Result<()> {
        let mut scope = Scope::new(url, self.settings);
        self.sign_in(url, &mut scope)?;
        self.adopt(security, &scope)
    }

    /// Signs in in the ways that the settings name.
    pub(super) fn sign_in(&self, start: &Url, scope: &mut Scope) -> Result<Option<SignedIn>> {
        match &self.settings.credentials.tokens.source {
            Some(TokenSource::Command(line)) => {
                let issuer = Issuer::Command {
                    line: line.clone(),
                    timeout: self.settings.network.timeout,
                };
                renewal::keep_signed_in(self.site, issuer)?
            }
            Some(TokenSource::Url(given)) => {
                let url = resolve(given, start)
                    .map_err(|cause| Error::Usage(format!("--token-url: {cause}")))?;
                self.use_endpoint(&url, scope, &[])?
            }
            None => {}
        }
        self.submit_form(start, scope)
    }

    /// Signs in through the site's form, if the settings name one. The password goes to no other site.
    pub(super) fn submit_form(&self, start: &Url, scope: &mut Scope) -> Result<Option<SignedIn>> {
        let Some(login) = &self.settings.credentials.login else {
            return Ok(None);
        };
        let Some(page) = resolve(&login.page, start)
            .ok()
            .and_then(|url| scope.follow(&url))
        else {
            refuse!(
                "--login-url must be a page of {}; for a separate sign-in service use --cookie-file",
                scope.origin()
            );
        };
        form::sign_in(login, &page, self.site, self.fetcher, &mut |url| {
            scope.redirect_or_move(url).ok()
        })
        .map(Some)
    }

    /// Follows what a description says of signing in, where the user has said nothing.
    pub(super) fn adopt(&self, security: &Security, scope: &Scope) -> Result<()> {
        let credentials = &self.settings.credentials;
        let tokens = &credentials.tokens;
        if let (Some(scheme), None) = (&security.scheme, &tokens.scheme) {
            self.site.set_scheme(scheme);
        }
        let declared = security
            .token_url
            .as_ref()
            .and_then(|url| Url::parse(scope.origin()).ok()?.join(url).ok());
        match declared.filter(|url| scope.own(url).is_some()) {
            Some(url)
                if tokens.account.is_some()
                    && tokens.source.is_none()
                    && credentials.login.is_none() =>
            {
                self.use_endpoint(&url, scope, &security.scopes)
            }
            _ => match (&tokens.source, Url::parse(scope.origin())) {
                // The first token was asked for before the description was known.
                (Some(TokenSource::Url(given)), Ok(origin))
                    if !security.scopes.is_empty()
                        && tokens.parameters.iter().all(|own| own.0 != "scope") =>
                {
                    // A provider that refuses these scopes leaves the first token, which may well have them.
                    let _ = resolve(given, &origin)
                        .map(|url| self.use_endpoint(&url, scope, &security.scopes));
                    Ok(())
                }
                _ => Ok(()),
            },
        }
    }

    fn use_endpoint(&self, url: &Url, scope: &Scope, scopes: &[String]) -> Result<()> {
        let tokens = &self.settings.credentials.tokens;
        let own = scope.own(url);
        let site = self
            .site
            .for_issuer(&self.settings.network, url, own.is_some())?;
        let url = own.unwrap_or_else(|| url.to_string());
        renewal::keep_signed_in(
            self.site,
            Issuer::at(&url, Client::new(&site), tokens, scopes),
        )
    }
}

/// Reads a URL, or a path on the site.
fn resolve(reference: &str, start: &Url) -> std::result::Result<Url, String> {
    let names_host = reference.contains("://")
        || reference
            .split('/')
            .next()
            .is_some_and(|first| first.contains(':'));
    if names_host {
        values::url(reference)
    } else {
        start.join(reference).map_err(|error| error.to_string())
    }
}
