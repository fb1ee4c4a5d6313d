//! The variables that the app will see: Lobster's own, and those that it reads from `.env` files.

use std::env;
use std::path::PathBuf;

use crate::cli::Environment;
use crate::text::dotenv;
use crate::text::error::Result;

/// A later file beats an earlier one.
const FILES: [&str; 2] = [".env", ".env.local"];

/// Returns `own` together with the variables of the nearest `.env` files, which never replace one of `own`.
pub fn read(own: &Environment) -> Result<Environment> {
    let mut variables = own.clone();
    for file in nearest_files() {
        for entry in dotenv::entries(&dotenv::read(&file)?) {
            if !own.contains_key(&entry.name) {
                let value = entry.expand(&variables);
                variables.insert(entry.name, value);
            }
        }
    }
    Ok(variables)
}

/// Looks in the working folder, and then in those above it within its repository.
fn nearest_files() -> Vec<PathBuf> {
    let here = env::current_dir().unwrap_or_default();
    let levels_up = here
        .ancestors()
        .position(|folder| folder.join(".git").exists());
    for folder in here.ancestors().take(1 + levels_up.unwrap_or(0)) {
        let mut files = Vec::from(FILES.map(|name| folder.join(name)));
        // `.env` is also a common name for a virtualenv.
        files.retain(|file| file.is_file());
        if !files.is_empty() {
            return files;
        }
    }
    Vec::new()
}
