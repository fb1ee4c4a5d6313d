//! An action link changes something when requested. Load would repeat the change thousands of times,
//! so a doubtful link counts as an action; an article with such a word in its title does not.

use percent_encoding::percent_decode_str;

use super::action_words::*;
use crate::extract::page_kind::is_sign_in_url;
use crate::plan::routes::path::{is_identifier, is_script, split_extension, without_mark};
use crate::plan::routes::query::is_id_key;
use crate::secrets::is_csrf_name;
use crate::text::notation::words;

/// Reports whether requesting `target` may change something. More does for a user who is signed in.
pub fn is_action(target: &str, is_signed_in: bool) -> bool {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let pairs: Vec<(String, String)> =
        url::form_urlencoded::parse(query.replace(';', "&").as_bytes())
            .into_owned()
            .collect();
    let names_a_record = pairs.iter().any(|(key, _)| is_id_key(key));
    let path = percent_decode_str(path).decode_utf8_lossy();
    is_action_path(&path, names_a_record, is_signed_in)
        || pairs.iter().any(|(key, value)| is_action_pair(key, value))
        || has_lone_verb(&path, &pairs, is_signed_in)
        || is_signed_in && is_edit_form(&path, &pairs, names_a_record) && !is_sign_in_url(target)
}

/// Reports whether a URL that no link leads to may change something. `name` is what the page calls it.
///
/// Nothing shows that a guess is meant for GET, so a verb counts wherever it stands.
pub fn is_doubtful_guess(target: &str, name: &str) -> bool {
    let path = target.split('?').next().unwrap_or_default();
    let is_verb = |word: &String| is_changing(word) || is_editing(word) || one_of(word, SENDING);
    // A title is made of many words, and `/post/7` is a thing.
    let is_command = |segment: &str| {
        let words = words(split_extension(segment).0);
        words.len() <= 3 && words.iter().any(|word| word != "post" && is_verb(word))
    };
    is_action(target, true) || path.split('/').any(is_command) || words(name).iter().any(is_verb)
}

/// Reports whether a write to `target` would end the session, replace a credential or take data away.
pub fn is_destructive(target: &str) -> bool {
    let is_harmful = |word: &String| one_of(word, DESTRUCTIVE) || one_of(word, CREDENTIALS);
    let mut parts = target.split(['/', '?', '&', '=']).map(words);
    parts.any(|words| is_sign_out(&words) || words.iter().any(is_harmful))
}

/// Reports whether a verb is a bare key (`?take`), a marked segment (`/+subscribe`) or a handler's name.
fn has_lone_verb(path: &str, pairs: &[(String, String)], is_signed_in: bool) -> bool {
    let is_verb = |name: &str| {
        let words = words(name);
        let is_lone = words.len() == 1 || words.iter().skip(1).all(|word| is_object(word));
        let changes = |verb: &String| is_signed_in && (is_changing(verb) || is_editing(verb));
        is_command(&words, true) || is_lone && words.first().is_some_and(changes)
    };
    let in_query = |(key, value): &(String, String)| {
        let is_handler = is_signed_in && one_of(&words(key).concat(), DISPATCH_KEYS);
        value.is_empty() && is_verb(key) || is_handler && is_changing(&value.to_lowercase())
    };
    path.split('/').filter_map(without_mark).any(is_verb) || pairs.iter().any(in_query)
}

/// Reports whether a word is a verb that changes something, or one that undoes or repeats such a change.
fn is_changing(word: &str) -> bool {
    let stems = [Some(word), word.strip_prefix("un"), word.strip_prefix("re")];
    let is_listed = |stem| {
        [CHANGING, AMBIGUOUS, DESTRUCTIVE]
            .iter()
            .any(|list| one_of(stem, list))
    };
    stems.into_iter().flatten().any(is_listed)
}

fn is_editing(word: &str) -> bool {
    one_of(word, EDITING) || one_of(word, EDITING_A_RECORD)
}

/// Reports whether a link's text says that it changes something.
pub fn is_action_label(label: &str, target: &str) -> bool {
    let words = words(&label.replace(['\'', '’'], ""));
    let joined = words.concat();
    // A manual's index has a link that reads "DELETE", and it leads to a file.
    let is_file =
        !target.contains('?') && !is_script(target) && !split_extension(target).1.is_empty();
    let is_imperative = matches!(&words[..], [verb, _] if one_of(verb, IMPERATIVES));
    let is_listed = one_of(&joined, LABELS) || one_of(&joined, DESTRUCTIVE);
    !is_file && (is_listed || is_imperative || is_sign_out(&words))
}

fn is_edit_form(path: &str, pairs: &[(String, String)], names_a_record: bool) -> bool {
    let is_editing = |word: &String| one_of(word, EDITING);
    // `post-new`, `new-post` and `user_edit` are forms, and `new-kettles` is an article.
    let names_a_form = |name: &str, is_program: bool| match &words(name)[..] {
        [verb] => {
            is_editing(verb)
                || EDITING
                    .iter()
                    .any(|verb| name.strip_prefix(verb).is_some_and(is_object))
        }
        [first, second] => {
            is_editing(first) && is_object(second)
                || is_editing(second) && (is_program || is_object(first))
        }
        [.., last] => is_program && is_editing(last),
        [] => false,
    };
    let segments: Vec<&str> = path
        .split('/')
        .filter(|segment| !segment.is_empty())
        .collect();
    let in_path = segments.iter().enumerate().any(|(index, segment)| {
        let (stem, extension) = split_extension(segment);
        let is_last = segments[index + 1..].iter().all(|next| is_identifier(next));
        match is_script(segment) {
            // A bare `edit.php` has nothing to edit, and in WordPress it is the list of posts.
            true if words(stem).first().is_some_and(|word| word == "edit") => {
                names_a_record
                    || pairs
                        .iter()
                        .any(|pair| pair.0 != "paged" && is_identifier(&pair.1))
            }
            true => names_a_form(stem, true),
            false if one_of(segment, EDITING_ANYWHERE) => true,
            false if one_of(segment, EDITING_A_RECORD) => {
                let has_id = index > 0 && is_identifier(segments[index - 1])
                    || is_last && index + 1 < segments.len();
                let follows_thing =
                    index > 1 || index == 1 && (is_object(segments[0]) || names_a_record);
                has_id
                    || is_last
                        && follows_thing
                        && !segments.iter().any(|segment| one_of(segment, MANUALS))
            }
            false => extension.is_empty() && is_last && names_a_form(segment, false),
        }
    });
    let in_query = |(key, value): &(String, String)| {
        let key = words(key).concat();
        let picks_the_handler =
            one_of(&key, DISPATCH_KEYS) || matches!(key.as_str(), "veaction" | "view" | "layout");
        picks_the_handler
            && value
                .split(['/', '.'])
                .any(|part| names_a_form(part, true) || one_of(part, EDITING_A_RECORD))
            || key == "edit"
    };
    in_path || pairs.iter().any(in_query)
}

fn is_action_path(path: &str, names_a_record: bool, is_signed_in: bool) -> bool {
    let segments: Vec<&str> = path
        .split('/')
        .filter_map(|s| s.split(';').next())
        .filter(|s| !s.is_empty())
        .collect();
    let is_id = |index: usize| {
        segments
            .get(index)
            .is_some_and(|segment| is_identifier(segment))
    };
    // No word of the vocabulary is shorter than three letters.
    let may_be_verb = |(_, segment): &(usize, &&str)| {
        segment.bytes().filter(u8::is_ascii_alphabetic).count() >= 3
    };
    segments
        .iter()
        .enumerate()
        .filter(may_be_verb)
        .any(|(index, segment)| {
            let (stem, extension) = segment.rsplit_once('.').unwrap_or((segment, ""));
            let extension = extension.to_ascii_lowercase();
            let is_program = SCRIPTS.contains(&extension.as_str());
            let is_file = !is_program && (1..=5).contains(&extension.len());
            let words = words(if is_program || is_file { stem } else { segment });
            let joined = words.concat();
            let before = index
                .checked_sub(1)
                .map(|before| segments[before].to_ascii_lowercase())
                .unwrap_or_default();
            let has_subject = names_a_record || is_id(index + 1) || (index > 0 && is_id(index - 1));
            let is_cart_change = one_of(&before, CARTS) && one_of(&joined, CART_VERBS)
                || has_subject && one_of(&joined, QUICK_BUY);
            let is_last = index + 1 == segments.len();
            let follows_object = is_object(&before) && words.len() == 1;
            // `/lines/4/stop/12` is a stop of a line, and `/jobs/stop/12` stops a job.
            let is_thing = one_of(&joined, THINGS)
                && is_id(index + 1)
                && index.checked_sub(1).map_or(!is_signed_in, is_id);
            if is_thing {
                return false;
            }
            // A static file such as `delete.html` is a manual's page, unless it is told what to delete.
            is_sign_out(&words) && (!is_file || extension.starts_with("htm"))
                || is_last && !is_file && ends_session(&joined, &before, index == 0 || is_program)
                || is_cart_change
                || (!is_file || names_a_record)
                    && is_command(&words, has_subject || is_program || follows_object)
        })
}

fn is_action_pair(key: &str, value: &str) -> bool {
    let key_words = words(key);
    let key = key_words.concat();
    let commands = || {
        value.split(['/', '.']).map(words).any(|words| {
            is_sign_out(&words) || one_of(&words.concat(), LEAVING) || is_command(&words, true)
        })
    };
    let is_page_name = matches!(key.as_str(), "title" | "page" | "p" | "view");
    // Frameworks put a CSRF token in a link only to guard a change.
    is_csrf_name(&key) && !value.is_empty()
        || is_sign_out(&key_words)
        || is_command(&key_words, false)
            && !matches!(&key_words[..], [thing, id] if one_of(thing, THINGS) && id == "id")
        || one_of(&key, DISPATCH_KEYS)
            && (commands() || value.contains('/') && is_action_path(value, false, true))
        || is_page_name && is_sign_out(&words(value))
}

fn is_sign_out(words: &[String]) -> bool {
    let rest: String = words
        .iter()
        .filter(|word| !is_object(word) && !one_of(word, SIGN_OUT_COMPANY))
        .map(String::as_str)
        .collect();
    one_of(&rest, SIGN_OUT) || one_of(&words.concat(), SIGN_OUT)
}

/// For words that sign out only in the right place. `stands_alone`: at the root, or as a script.
fn ends_session(word: &str, before: &str, stands_alone: bool) -> bool {
    let is_under_session = one_of(before, SESSIONS);
    one_of(word, LEAVING) && (is_under_session || stands_alone)
        || one_of(word, SINGLE_LOGOUT) && is_under_session
}

/// `has_subject`: the URL says elsewhere what the verb is applied to.
fn is_command(words: &[String], has_subject: bool) -> bool {
    let joined = words.concat();
    let is_verb = |word: &String| one_of(word, DESTRUCTIVE) || one_of(word, AMBIGUOUS);
    let cart = ["addto", "removefrom", "deletefrom"]
        .iter()
        .find_map(|verb| joined.split_once(verb));
    let glued = DESTRUCTIVE
        .iter()
        .filter(|verb| verb.len() > 3)
        .find_map(|verb| joined.strip_prefix(verb));
    if one_of(&joined, DESTRUCTIVE)
        || glued.is_some_and(is_object)
        || cart.is_some_and(|(before, after)| before.len() <= 4 && one_of(after, CARTS))
    {
        return true;
    }
    match words {
        [verb] => has_subject && is_verb(verb),
        [verb, rest @ ..]
            if is_verb(verb) && rest.len() <= 2 && rest.iter().all(|word| is_object(word)) =>
        {
            true
        }
        [object, verb] if one_of(verb, DESTRUCTIVE) && is_object(object) => true,
        [first, .., last] => {
            has_subject
                && words.len() <= 3
                && (one_of(first, DESTRUCTIVE) || one_of(last, DESTRUCTIVE))
        }
        [] => false,
    }
}

fn is_object(word: &str) -> bool {
    one_of(word, OBJECTS)
        || word
            .strip_suffix('s')
            .is_some_and(|singular| one_of(singular, OBJECTS))
}

fn one_of(word: &str, list: &[&str]) -> bool {
    list.contains(&word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spellings_of_common_frameworks_are_actions() {
        let targets = "/logout /users/sign_out /Account/LogOff /accounts/logout/ /logout.php /logout.html /auth/signOut \
            /wp-login.php?action=logout /w/index.php?title=Special:UserLogout /?logout /ucp.php?mode=logout /%6Cogout \
            /posts/7/delete /admin/auth/user/1/delete/ /deleteUser?id=3 /delete-account /user_delete.php /deleteitem \
            /delete_widget/3 /item?action=remove&id=3 /post.php?post=1&action=trash /p?_method=DELETE /list?delete=5 \
            /unsubscribe/abc /?add-to-cart=5 /cart/add/5 /add-to-cart/9 /cart?remove_item=ab /index.php?route=account/logout \
            /orders/12/cancel /cache/clear /vote?id=1 /x?_wpnonce=1 /index.php?route=checkout/cart/add /logout;jsessionid=1 \
            /j_spring_security_logout /?wc-ajax=add_to_cart /mark-all-read \
            /doku.php?fn=x&sectok=c1 /x?_xsrf=1 /x?YII_CSRF_TOKEN=1 /x?requesttoken=1 /w/index.php?title=A&action=rollback \
            /exit /account/exit /forum/exit.php /index.php?do=exit /saml/slo /users/saml/sls/ /buy-now/3 /quick_buy?id=3 \
            /uitloggen /fr/d%C3%A9connexion /se-deconnecter /articles/3/supprimer /eliminar.php?id=3 /users/7/suspend \
            /jobs/4/stop /jobs/stop/4 /users/block/7 /x?delete_id=3 /x?cancel_id=3 /g.cgi?p=1;a=delete";
        for target in targets.split_whitespace() {
            assert!(is_action(target, false), "{target}");
        }
    }

    #[test]
    fn articles_and_ordinary_pages_are_not() {
        let targets = "/ /blog/how-to-delete-a-branch /docs/sql-delete.html /lang_delete.html /docs/delete.html /cart \
            /blog/why-logout-matters /search?q=delete /login?next=/logout /blog/remove-image-backgrounds-fast /subscribe \
            /cancellation-policy /deleted-scenes /docs/sql-delete /news?action=view /img/logout.png /js/delete.js /delhi \
            /admin/auth/user/add/ /blog/2024/how-to-add-to-cart-in-react /archive/2024 /products/7 /list?sort=drop \
            /doku.php?do=login&sectok= /sql/rollback /spring-security-logout /wiki?id=csrf \
            /docs/exit /exit.html /exit/interviews /exit-strategy /slo /slo/novice /monitoring/slo /buy-now /buy/12345 /docs/suspend \
            /departures?stop_id=12 /lines/4/stop/12 /explorer?blockId=7 /block/7 /pages/3/edit";
        for target in targets.split_whitespace() {
            assert!(!is_action(target, false), "{target}");
        }
    }

    #[test]
    fn signed_in_a_form_that_edits_or_creates_is_an_action() {
        let forms = "/wp-admin/post-new.php /post.php?post=1&action=edit /w?id=a&do=edit /pages/3/edit/ /issues/new /shop/kettle/add/ \
            /edit/3 /edit/Home /wp-admin/customize.php /site-editor.php /edit.php?id=3 /w?veaction=edit /new-post /?r=post/create /newpost.php \
            /pages/add/home/article/3/ /pages/3/copy/ /admin/bulk/page/move/ /repo/_edit/main/a.md";
        let pages = "/news/1 /editions/2 /blog/new-kettles /new-york /wp-admin/edit.php?post_type=page /edit-comments.php /credit \
            /session/new /docs/add.html /search?q=edit /list?sort=new /new/arrivals /address /docs/copy /films/move";
        for target in forms.split_whitespace() {
            assert!(is_action(target, true), "{target}");
        }
        for target in pages.split_whitespace() {
            assert!(!is_action(target, true), "{target}");
        }
    }

    #[test]
    fn a_label_can_give_an_action_away() {
        for label in ["Dismiss", "Don't show again", "Log out", "Delete"] {
            assert!(is_action_label(label, "/admin/?tour=0"), "{label}");
        }
        assert!(
            !is_action_label("DELETE", "/sql-delete.html")
                && !is_action_label("How to delete", "/?p=1")
        );
    }

    #[test]
    fn a_form_that_changes_or_copies_is_an_action_when_signed_in_and_an_article_is_not() {
        for form in "/admin/a/3/change/ /r/2/update/ /wiki/Start/rename /projects/x/copy /r/update/2 /profile/update /w?do=move".split(' ') {
assert!(is_action(form, true) && !is_action(form, false), "{form}");
}
        for page in
            "/news/update-on-prices /changes /docs/copy /docs/sql/update /updates/2 /news/update /copy"
                .split(' ')
        {
            assert!(!is_action(page, true), "{page}");
        }
    }

    #[test]
    fn a_verb_that_stands_alone_is_an_action_and_a_view_is_not() {
        let actions = "/tickets/7/?take /tickets/7/?untake= /t/7?close /t/7?reopen /t/7?assign_me /+subscribe/Home \
            /%2Bunsubscribe/Home /notes/3/@@publish /+modify/Home /issue3?@action=retire";
        for target in actions.split_whitespace() {
            assert!(is_action(target, true), "{target}");
        }
        let pages = "/tickets/7/?print /list?take=10&skip=0 /+history/Home /blog/take-five /@take /watch?v=7 \
            /archive/2024 /tool?user=ann&rights= /s?q=take /list?start_date=&q=a";
        for target in pages.split_whitespace() {
            assert!(!is_action(target, true), "{target}");
        }
    }

    #[test]
    fn a_write_that_may_lock_its_sender_out_is_destructive() {
        for path in [
            "/auth/refresh-token/",
            "/me/apiKeys/rotate",
            "/users/{id}/password",
            "/books/purge",
        ] {
            assert!(is_destructive(path), "{path}");
        }
        for path in ["/books/{id}", "/tokenize", "/feeds/refresh"] {
            assert!(!is_destructive(path), "{path}");
        }
    }

    #[test]
    fn a_guess_is_doubted_for_a_verb_in_its_path_or_its_name() {
        for (target, name) in [
            ("/requeue/default", ""),
            ("/ajax/mark-seen", ""),
            ("/api/reindex.json", ""),
            ("/orders/7/edit", ""),
            ("/orders/7", "deleteUrl"),
            ("/notes?text=", "Save"),
        ] {
            assert!(is_doubtful_guess(target, name), "{target}");
        }
        for (target, name) in [
            ("/runs/list", "ajax"),
            ("/post/7/comments", "data-url"),
            ("/blog/how-to-run-a-shop", ""),
            ("/search?q=delete", "Go"),
        ] {
            assert!(!is_doubtful_guess(target, name), "{target}");
        }
    }
}
