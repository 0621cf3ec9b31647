//! The manual says what the program does.

use std::fs;
use std::path::PathBuf;

use crate::harness::{OHMEN, Outcome, Site, repository};

fn pages() -> Vec<PathBuf> {
    let docs = glob::glob(repository("docs/*.md").to_str().unwrap()).unwrap().map(Result::unwrap);
    docs.chain([repository("README.md")]).collect()
}

/// The text of each fenced block in this `language`.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn the_config_reference_is_the_generated_one() {
    let stored = fs::read_to_string(repository("docs/config.md")).unwrap();
    assert!(Site::new().ok(1, "schema --markdown") == stored, "run: ohmen schema --markdown > docs/config.md");
}

#[test]
fn every_link_leads_somewhere_and_the_readme_to_every_page() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    let readme = fs::read_to_string(repository("README.md")).unwrap();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, part) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_part = || {
                fs::read_to_string(&target).unwrap().lines().any(|line| line.starts_with('#') && anchor(line) == part)
            };
            assert!(target.exists() && (part.is_empty() || has_part()), "{}: {link}", page.display());
        }
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(name == "README.md" || readme.contains(&format!("(docs/{name})")), "{name}");
    }
}

#[test]
fn the_tutorial_runs_and_finds_its_channel() {
    let (site, page) = (Site::new(), fs::read_to_string(repository("docs/tutorial.md")).unwrap());
    std::os::unix::fs::symlink(repository("configs"), site.path("configs")).unwrap();
    let path = format!("{}:{}", OHMEN.trim_end_matches("ohmen"), std::env::var("PATH").unwrap());
    let commands = blocks(&page, "sh").collect::<String>().replace("mpirun ", "mpirun -n 2 ");
    let outcome = Outcome::of(site.program("bash").env("PATH", path).args(["-ec", &commands]));
    assert_eq!(outcome.status, 0, "{}{}", outcome.stdout, outcome.stderr);

    let summary = site.summary("tutorial/run");
    assert!(summary["wrms"].as_f64().unwrap() < 1.5);
    let list = |value: &serde_json::Value| serde_json::from_value::<Vec<Option<f64>>>(value.clone()).unwrap();
    let (x, top) = (list(&summary["answers"]["places"]["x"]), list(&summary["answers"]["parts"][1]["top"]["median"]));
    let depth_at = |place: f64| top[x.iter().position(|x| x.unwrap() >= place).unwrap()].unwrap();
    // Rounding alone moves the median of these 20 members by up to a metre.
    for (place, truth) in [(20.0, 4.5), (50.0, 9.4), (75.0, 3.7)] {
        assert!((depth_at(place) - truth).abs() < 2.0, "at {place} m: {top:?}");
    }
}

#[test]
fn the_program_describes_itself() {
    let site = Site::new();
    let version = site.ok(1, "--version");
    let names: Vec<&str> = version.lines().filter_map(|line| line.split([' ', ':']).next()).collect();
    assert_eq!(names, ["ohmen", "MPI", "PETSc", "HDF5"]);
    let cited = fs::read_to_string(repository("CITATION.cff")).unwrap();
    assert!(cited.contains(&format!("\nversion: {}\n", env!("CARGO_PKG_VERSION"))));

    let manual = site.ok(1, "man");
    assert!(["OHMEN INVERT", "OHMEN REPORT", r"\-\-walltime"].iter().all(|words| manual.contains(words)));
    site.write("ohmen.bash", &site.ok(1, "completions bash"));
    let complete =
        "source ohmen.bash; COMP_WORDS=(ohmen invert --wall) COMP_CWORD=2; _ohmen ohmen --wall invert; echo $COMPREPLY";
    assert_eq!(Outcome::of(site.program("bash").args(["-c", complete])).stdout, "--walltime\n");
}
