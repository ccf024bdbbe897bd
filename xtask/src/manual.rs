//! `cargo xtask manual`: runs the commands of each page that shows their pictures, and copies those into the manual.
//!
//! Such a picture names the file that the commands make as its title: `![Vs](images/land.png "out/land/result/vs.png")`.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// Makes a page's shell commands use this program, and skips those that would install it.
const PRELUDE: &str = r#"
fwi() { "$XTASK" fwi "$@"; }
cargo() { if [ "$1" = xtask ]; then "$XTASK" "${@:2}"; fi; }
pip() { :; }
"#;

#[derive(clap::Args)]
pub struct Args {
    /// Pages, such as docs/worked/land.md [default: all]
    pages: Vec<PathBuf>,
}

/// A picture of a page.
#[derive(Debug, PartialEq)]
struct Picture<'a> {
    /// Its place in the manual, from the page's folder.
    shown: &'a str,
    /// The file that the page's commands make.
    made: &'a str,
}

fn pictures(page: &str) -> Vec<Picture<'_>> {
    let targets = page.lines().filter_map(|line| Some(line.strip_prefix("![")?.split_once("](")?.1));
    let titled = targets.filter_map(|target| target.strip_suffix("\")")?.split_once(" \""));
    titled.map(|(shown, made)| Picture { shown, made }).collect()
}

/// All blocks of code in one language, end to end.
fn script(page: &str, language: &str) -> String {
    let blocks = page.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
    blocks.filter(|(own, _)| *own == language).map(|(_, code)| format!("{code}\n")).collect()
}

fn has_python_module() -> bool {
    let status = Command::new("python3").args(["-c", "import fwi"]).stderr(Stdio::null()).status();
    status.is_ok_and(|status| status.success())
}

fn redraw(path: &Path) -> Result<()> {
    let page = std::fs::read_to_string(path)?;
    let (pictures, python) = (pictures(&page), script(&page, "python"));
    if pictures.is_empty() {
        return Ok(());
    }
    if !python.is_empty() && !has_python_module() {
        eprintln!("warning: {} is left as it is. To redraw it, run pip install ./crates/fwi-py", path.display());
        return Ok(());
    }
    eprintln!("== {}", path.display());
    let folder = tempfile::tempdir()?;
    let shell = PRELUDE.to_owned() + &script(&page, "sh");
    for (program, flags, code) in [("bash", "-euc", shell), ("python3", "-c", python)] {
        if !code.is_empty() {
            let mut command = Command::new(program);
            command.args([flags, &code]).env("XTASK", std::env::current_exe()?).current_dir(&folder);
            ensure!(command.status().with_context(|| format!("cannot run {program}"))?.success(), "a command failed");
        }
    }
    for Picture { shown, made } in pictures {
        let copied = std::fs::copy(folder.path().join(made), path.with_file_name(shown));
        copied.with_context(|| format!("cannot copy {made} to {shown}"))?;
    }
    Ok(())
}

fn all_pages() -> Result<Vec<PathBuf>> {
    let mut pages = Vec::new();
    for folder in ["docs", "docs/worked"] {
        pages.extend(std::fs::read_dir(crate::root().join(folder))?.flatten().map(|entry| entry.path()));
    }
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.sort();
    Ok(pages)
}

pub fn run(args: &Args) -> Result<()> {
    let pages = if args.pages.is_empty() { all_pages()? } else { args.pages.clone() };
    pages.iter().try_for_each(|page| redraw(page).with_context(|| page.display().to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a link calls a heading.
    fn anchor(heading: &str) -> String {
        let kept = heading.chars().filter(|letter| letter.is_alphanumeric() || " -".contains(*letter));
        kept.collect::<String>().trim().to_lowercase().replace(' ', "-")
    }

    #[test]
    fn every_link_leads_to_a_file_and_a_heading() {
        for path in all_pages()
            .unwrap()
            .into_iter()
            .chain(["README.md", "datasets/README.md"].map(|own| crate::root().join(own)))
        {
            let page = std::fs::read_to_string(&path).unwrap();
            for link in page.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next()) {
                let (file, heading) = link.split_once('#').unwrap_or((link, ""));
                let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
                let text = std::fs::read_to_string(&target).unwrap_or_default();
                let has_heading = text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
                assert!(target.exists() && (heading.is_empty() || has_heading), "{}: {link}", path.display());
            }
        }
    }

    #[test]
    fn a_picture_is_replaced_by_the_file_that_its_page_makes() {
        let folder = tempfile::tempdir().unwrap();
        let page = "# Page\n\n```sh\nprintf a > made\n```\n\n```toml\nexit = 1\n```\n\n```sh\ncargo install it\nprintf b >> made\n```\n\n\
                    ![Drawn](drawn.png \"made\")\n![Not drawn](other.png)\n";
        assert_eq!(pictures(page), [Picture { shown: "drawn.png", made: "made" }]);
        std::fs::write(folder.path().join("page.md"), page).unwrap();
        redraw(&folder.path().join("page.md")).unwrap();
        assert_eq!(std::fs::read(folder.path().join("drawn.png")).unwrap(), b"ab");
    }
}
