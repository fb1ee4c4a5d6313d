//! How the answers of two builds differ: by shape and by size, never by value.

use super::layout::Layout;
use super::shape::{Loss, Shape};
use crate::extract::page_kind::Media;
use crate::judge::route_verdict::DifferenceKind as Kind;
use crate::stats::Both;
use crate::text::notation::{bytes, count, shorten};
use crate::versus::rule::Shown;

/// A body must change by this many bytes, besides doubling or halving.
const LEAST_BYTES: u64 = 1024;
/// A page whose own part has fewer elements has too little to lose.
const LEAST_ELEMENTS: u64 = 10;

/// Returns the differences between two bodies.
pub fn differences(media: Media, bodies: Both<&[u8]>, layout: &Layout) -> Vec<Shown> {
    let mut shown = match media {
        Media::Json => lost_fields(bodies),
        Media::Html => Vec::from_iter(lost_content(bodies, layout)),
        _ => Vec::new(),
    };
    if let Some(size) = changed_size(bodies.map(|body| body.len() as u64)) {
        shown.push(size);
    }
    shown
}

fn lost_fields(bodies: Both<&[u8]>) -> Vec<Shown> {
    let Some(shapes) = bodies.map(Shape::of).transpose() else {
        return Vec::new();
    };
    let named = |what: &str, path: &str| {
        if path.is_empty() {
            "The answer".into()
        } else {
            format!("The {what} {}", shorten(path, 80))
        }
    };
    let shown = |loss| match loss {
        Loss::Field(path) => Shown::new(
            Kind::FieldGone,
            &path,
            format!("{} is gone.", named("field", &path)),
        ),
        Loss::List(path) => Shown::new(
            Kind::ListEmptied,
            &path,
            format!("{} is now empty.", named("list", &path)),
        ),
        Loss::Type {
            path,
            before,
            after,
        } => {
            let text = format!(
                "{} was {before}, and is now {after}.",
                named("field", &path)
            );
            Shown::new(Kind::FieldType, &format!("{path} {after}"), text)
        }
    };
    shapes
        .old
        .losses(&shapes.new)
        .into_iter()
        .map(shown)
        .collect()
}

fn lost_content(pages: Both<&[u8]>, layout: &Layout) -> Option<Shown> {
    let own = pages.map(|page| layout.own_elements(page));
    if own.old < LEAST_ELEMENTS || 2 * own.new >= own.old {
        return None;
    }
    let text = format!(
        "Apart from the site's layout, the page went from {} elements to {}.",
        count(own.old),
        count(own.new)
    );
    Some(Shown::new(Kind::Content, "", text).with_figures(own))
}

fn changed_size(sizes: Both<u64>) -> Option<Shown> {
    let (least, most) = (sizes.old.min(sizes.new), sizes.old.max(sizes.new));
    if most < 2 * least || most - least < LEAST_BYTES {
        return None;
    }
    let direction = if sizes.new > sizes.old {
        "more"
    } else {
        "less"
    };
    let text = format!(
        "The body went from {} to {}.",
        bytes(sizes.old),
        bytes(sizes.new)
    );
    Some(Shown::new(Kind::Size, direction, text).with_figures(sizes))
}
