//! A schema is what introspection tells of a GraphQL API, and this builds a small selection from it.

use serde::Deserialize;

/// Asks for no more than the selections need, which also keeps it within a server's limit on depth.
pub const INTROSPECTION: &str = "query IntrospectionQuery { __schema { queryType { name } types { name kind \
    enumValues { name } inputFields { name defaultValue type { ...T } } \
    fields { name type { ...T } args { name defaultValue type { ...T } } } } } } \
    fragment T on __Type { kind name ofType { kind name ofType { kind name ofType { kind name } } } }";

const MOST_SCALARS: usize = 12;
const MOST_OBJECTS: usize = 3;
/// Fields that only wrap the things of a list, so they do not count as a level.
const WRAPPERS: [&str; 7] = [
    "edges", "node", "nodes", "items", "results", "data", "records",
];
/// An optional argument of one of these names keeps a list short.
const PAGE_SIZES: [&str; 4] = ["first", "limit", "take", "pageSize"];
/// A list is asked for this many things.
pub const PAGE_SIZE: u32 = 10;

/// A schema has the types of an API.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Schema {
    query_type: Named,
    types: Vec<Type>,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Type {
    name: String,
    fields: Option<Vec<Field>>,
    input_fields: Option<Vec<Field>>,
    enum_values: Option<Vec<Named>>,
}

/// A field of a type, or an argument of one.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub of: Reference,
    #[serde(default)]
    pub args: Vec<Field>,
    default_value: Option<String>,
}

/// A reference names a type, inside any lists and marks that it is not null.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reference {
    kind: String,
    name: Option<String>,
    of_type: Option<Box<Reference>>,
}

impl Reference {
    fn inner(&self) -> &Reference {
        self.of_type.as_deref().map_or(self, Reference::inner)
    }

    /// Returns the name of the type inside.
    pub fn name(&self) -> &str {
        self.inner().name.as_deref().unwrap_or_default()
    }

    fn is_list(&self) -> bool {
        self.kind == "LIST" || self.of_type.as_deref().is_some_and(Reference::is_list)
    }

    fn is_leaf(&self) -> bool {
        matches!(self.inner().kind.as_str(), "SCALAR" | "ENUM")
    }
}

impl Field {
    /// Reports whether an argument must be given.
    pub fn is_required(&self) -> bool {
        self.of.kind == "NON_NULL" && self.default_value.is_none()
    }

    /// Reports whether an argument is the size of a page.
    pub fn is_page_size(&self) -> bool {
        PAGE_SIZES.contains(&self.name.as_str()) && self.of.name() == "Int"
    }
}

/// The site wrote the names, and one with braces in it could turn a query into a mutation.
pub fn is_name(text: &str) -> bool {
    !text.is_empty()
        && !text.starts_with("__")
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

impl Schema {
    /// Returns the fields of the query type.
    pub fn reads(&self) -> impl Iterator<Item = &Field> {
        self.fields(&self.query_type.name)
            .filter(|field| !field.name.starts_with('_'))
    }

    /// Returns the first member of an enum.
    pub fn member(&self, name: &str) -> Option<&str> {
        let members = self
            .types
            .iter()
            .find(|own| own.name == name)?
            .enum_values
            .as_ref()?;
        members
            .first()
            .map(|member| member.name.as_str())
            .filter(|name| is_name(name))
    }

    /// Returns the fields of an input type, or `None` for a type of another kind.
    pub fn inputs(&self, name: &str) -> Option<Vec<&Field>> {
        let fields = self
            .types
            .iter()
            .find(|own| own.name == name)?
            .input_fields
            .as_ref()?;
        Some(fields.iter().filter(|field| is_name(&field.name)).collect())
    }

    /// Returns the type of the things that a field lists, inside its wrappers.
    pub fn listed_type<'a>(&'a self, field: &'a Field) -> &'a str {
        let unwrap = |name: &&'a str| {
            let has_id = self.fields(name).any(|field| field.name == "id");
            self.fields(name)
                .find(|field| !has_id && is_wrapper(field))
                .map(|field| field.of.name())
        };
        std::iter::successors(Some(field.of.name()), unwrap)
            .take(3)
            .last()
            .unwrap_or_default()
    }

    /// Selects a field's scalars, and those of a few things that it points to and of one list that it holds.
    pub fn selection(&self, field: &Field) -> String {
        self.select(&field.of, 2, 2)
    }

    fn fields(&self, name: &str) -> impl Iterator<Item = &Field> + use<'_> {
        let own = self
            .types
            .iter()
            .find(|own| own.name == name)
            .and_then(|own| own.fields.as_ref());
        own.into_iter().flatten().filter(|field| {
            is_name(&field.name) && field.args.iter().all(|argument| is_name(&argument.name))
        })
    }

    fn select(&self, of: &Reference, levels: usize, wrappers: usize) -> String {
        if of.is_leaf() {
            return String::new();
        }
        let free = self.fields(of.name()).filter(|field| {
            field
                .args
                .iter()
                .all(|argument| !argument.is_required() || argument.is_page_size())
        });
        let (mut leaves, objects): (Vec<&Field>, Vec<&Field>) =
            free.partition(|field| field.of.is_leaf());
        leaves.retain(|field| !crate::secrets::is_secret_name(&field.name));
        leaves.sort_by_key(|field| field.name != "id");
        let mut parts: Vec<String> = leaves
            .iter()
            .take(MOST_SCALARS / 2 * levels)
            .map(|field| asked(field))
            .collect();
        for field in objects
            .iter()
            .filter(|field| is_wrapper(field) && wrappers > 0)
            .take(1)
        {
            parts.push(format!(
                "{}{}",
                asked(field),
                self.select(&field.of, levels, wrappers - 1)
            ));
        }
        let is_many =
            |field: &&Field| field.of.is_list() || self.listed_type(field) != field.of.name();
        let inner = objects
            .into_iter()
            .filter(|field| levels > 1 && !is_wrapper(field));
        let (lists, singles): (Vec<&Field>, Vec<&Field>) = inner.partition(is_many);
        for field in singles
            .iter()
            .filter(|field| field.args.is_empty())
            .take(MOST_OBJECTS)
        {
            parts.push(format!("{}{}", field.name, self.select(&field.of, 1, 0)));
        }
        // A list inside a list is where a query for each row hides. Each one multiplies the work, so one is followed.
        if let Some(field) = lists.first() {
            parts.push(format!("{}{}", asked(field), self.select(&field.of, 1, 2)));
        }
        format!(
            " {{ {} }}",
            if parts.is_empty() {
                "__typename".into()
            } else {
                parts.join(" ")
            }
        )
    }
}

fn is_wrapper(field: &Field) -> bool {
    WRAPPERS.contains(&field.name.as_str()) && !field.of.is_leaf()
}

/// Returns a field as a query asks for it, with the size of its page if it takes one.
fn asked(field: &Field) -> String {
    match field.args.iter().find(|argument| argument.is_page_size()) {
        Some(size) => format!("{}({}: {PAGE_SIZE})", field.name, size.name),
        None => field.name.clone(),
    }
}
