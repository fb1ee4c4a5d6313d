//! `versus --base`, in repositories whose app is the sample shop.

use std::process::Command;

use crate::support::*;

const COMMIT: &str =
    "git add -A && git -c user.name=T -c user.email=t@example.test commit -qm Step";

/// Returns a repository whose commit serves the old shop, and whose working tree serves the new one.
fn repository() -> Folder {
    let folder = Folder::new();
    let serve = format!(
        "exec \"{}\" demo --serve $(cat build)",
        env!("CARGO_BIN_EXE_lobster")
    );
    sh(
        &folder,
        "git init -qb main && mkdir app && echo old > app/build && echo made > .gitignore",
    );
    sh(
        &folder,
        &format!(
            "echo '{serve}' > app/serve && chmod +x app/serve && {COMMIT} && echo new > app/build"
        ),
    );
    folder
}

fn sh(folder: &Folder, script: &str) -> String {
    let mut command = Command::new("/bin/sh");
    command
        .args(["-c", script])
        .current_dir(&folder.0)
        .env("GIT_CONFIG_GLOBAL", "/dev/null");
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn versus(repository: &Folder, reference: &str, temporary: &Folder) -> Lobster {
    lobster(format!("versus --base {reference} --duration 20s"))
        .env("PATH", &std::env::var("PATH").unwrap())
        .env("TMPDIR", temporary.0.to_str().unwrap())
        .within(&repository.0.join("app"))
}

#[test]
fn uncommitted_work_in_a_subfolder_is_compared_and_nothing_is_left_behind() {
    let (repository, temporary) = (repository(), Folder::new());
    let state = || {
        sh(
            &repository,
            "find .git -type f | sort | xargs cksum; git --no-optional-locks status -s",
        )
    };
    let before = state();
    let run = versus(&repository, "main", &temporary).flag("--setup", "echo $LOBSTER_BUILD > made");
    let run = run
        .flag("--start", "grep -q $(cat build) made && ./serve")
        .exits(1);
    assert!(
        run.rows("/comparison/routes", &["verdict"])
            .contains(&"slower".into())
    );
    assert!(run.out.contains("is gone"), "{}", run.out);
    let commit = run.report["comparison"]["builds"]["old"]["commit"]
        .as_str()
        .unwrap();
    assert!(sh(&repository, "git rev-parse main").starts_with(commit));
    assert_eq!((state(), sh(&temporary, "ls -A")), (before, String::new()));
}

#[test]
fn each_fault_of_git_is_exit_2_with_its_cure() {
    let (repository, temporary) = (repository(), Folder::new());
    let start = |run: Lobster| run.flag("--start", "./serve").exits(2);
    start(versus(&repository, "trunk", &temporary)).says("trunk");
    start(versus(&repository, "main", &temporary).env("PATH", "/nowhere")).says("git");
    sh(&repository, "rm -rf .git");
    start(versus(&repository, "main", &temporary)).says("repository");
}

#[test]
fn a_failed_set_up_shows_its_last_output_and_leaves_no_tree() {
    let (repository, temporary) = (repository(), Folder::new());
    let run = versus(&repository, "main", &temporary).flag("--setup", "echo no lock file; exit 1");
    run.flag("--start", "./serve").exits(3).says("no lock file");
    assert_eq!(sh(&temporary, "ls -A"), "");
}

#[test]
#[cfg(target_os = "linux")]
fn an_old_build_that_runs_the_working_tree_is_no_pass() {
    let (repository, temporary) = (repository(), Folder::new());
    let start = format!("cd '{}/app' && ./serve", repository.0.display());
    versus(&repository, "main", &temporary)
        .flag("--start", &start)
        .exits(3)
        .says("working tree");
}

#[test]
fn the_command_that_a_shallow_clone_is_given_mends_it() {
    let (repository, temporary) = (repository(), Folder::new());
    sh(&repository, &format!("{COMMIT} && git branch other HEAD~1"));
    for reference in ["HEAD~1", "other", "origin/other~0"] {
        let clone = Folder::new();
        sh(
            &clone,
            &format!(
                "git clone -q --depth 1 'file://{}' .",
                repository.0.display()
            ),
        );
        let run = || versus(&clone, reference, &temporary).flag("--start", "exit 7");
        let refusal = run().exits(2).err;
        sh(&clone, refusal.split('`').nth(1).unwrap());
        run().exits(3).says("the base failed");
    }
}

#[test]
fn an_isolated_set_up_sees_uncommitted_work_and_can_reach_nothing_of_the_users() {
    let (repository, temporary, outside) = (repository(), Folder::new(), Folder::new());
    let kept = outside.0.join("env");
    let link = format!("echo KEY=1 > '{0}' && ln -s '{0}' app/.env", kept.display());
    sh(
        &repository,
        &format!(
            "{link} && {COMMIT} && git rm -q --cached app/.env && echo .env >> .gitignore && touch app/added"
        ),
    );
    let setup = "test -z \"$GIT_DIR$GIT_INDEX_FILE\" && grep -q KEY .env && echo > .env && touch made \
                 && if [ $LOBSTER_BUILD = new ]; then rm added && echo both were set up; exit 1; fi";
    let run = versus(&repository, "main --isolate", &temporary)
        .env("GIT_DIR", ".git")
        .env("GIT_INDEX_FILE", "index");
    run.flag("--setup", setup)
        .flag("--start", "./serve")
        .exits(3)
        .says("both were set up");
    assert_eq!(
        sh(&repository, "ls app; cat app/.env"),
        "added\nbuild\nserve\nKEY=1\n"
    );
}

#[test]
fn isolation_that_would_leave_the_data_shared_is_refused() {
    let run = || lobster("--isolate --start true");
    run().exits(2).says("nothing to copy");
    run()
        .env("DATABASE_URL", "postgres://127.0.0.1:1/shop")
        .exits(2)
        .says("--database DATABASE_URL");
    run()
        .flag("--database", "postgres://127.0.0.1:1")
        .exits(2)
        .says("name of the database");
}
