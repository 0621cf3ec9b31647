use std::fs;

use crate::harness::{Outcome, Site, difference, repository};

/// A column of `predicted.csv` in the folder `out`.
pub fn column(site: &Site, out: &str, index: usize) -> Vec<f64> {
    site.read(&format!("{out}/predicted.csv"))
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(index).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn forward_gives_uniform_ground_its_resistivity_and_the_noise_that_was_asked_for() {
    let site = Site::new();
    site.ok(3, "forward site.toml --out truth --set model.resistivity=80 --set model.noise.relative=0.05");
    assert!(site.read("truth/predicted.csv").starts_with("a,b,m,n,resistance,apparent_resistivity\n1,2,3,4,"));
    let apparent = column(&site, "truth", 5);
    assert!(difference(&apparent, &vec![80.0; apparent.len()]) < 1e-9);

    site.ok(
        1,
        "invert site.toml --out run --set survey.data=truth/simulated.ohm --set \
        method.members=2 --set method.max_iterations=0",
    );
    let (observed, sigma) = (site.dataset("run", "data/observed").0, site.dataset("run", "data/sigma").0);
    let exact = column(&site, "truth", 4);
    assert!(difference(&sigma, &exact.iter().map(|value| 0.05 * value.abs()).collect::<Vec<_>>()) < 1e-12);
    let wrms = observed
        .iter()
        .zip(exact)
        .zip(sigma)
        .map(|((observed, exact), sigma)| ((observed - exact) / sigma).powi(2))
        .sum::<f64>()
        / observed.len() as f64;
    assert!((0.8..1.2).contains(&wrms), "{wrms}");
}

#[test]
fn an_exported_mesh_gives_what_the_built_one_gives() {
    let site = Site::new();
    let config = repository("configs/boreholes.toml").display().to_string();
    site.write("site.toml", &fs::read_to_string(&config).unwrap().replace("surface = 0.0", ""));
    fs::copy(repository("configs/data/boreholes.ohm"), site.path("site.ohm")).unwrap();
    let settings = "site.toml --set survey.data=site.ohm";
    site.run(1, &format!("mesh {settings} --out built")).assert_error(2, "mesh.surface: is needed");

    let built = format!("{settings} --set mesh.surface=0 --set mesh.refinement=0.5");
    site.ok(2, &format!("mesh {built} --out built"));
    site.ok(1, &format!("forward {built} --out built"));
    site.ok(1, &format!("forward {settings} --set mesh.file=built/mesh.msh --out given"));
    assert_eq!(column(&site, "built", 4), column(&site, "given", 4));
}

#[test]
fn petsc_warns_only_of_the_users_own_unread_options() {
    let site = Site::new();
    let mut command = site.command(1, "check site.toml");
    let Outcome { stdout, .. } = Outcome::of(command.env("PETSC_OPTIONS", "-options_left -ksp_misspelt"));
    let unread: Vec<&str> = stdout.lines().filter(|line| line.starts_with("Option left")).collect();
    assert!(matches!(unread[..], [line] if line.contains("-ksp_misspelt")), "{stdout}");
}

#[test]
fn every_example_passes_its_check() {
    let site = Site::new();
    let configs =
        ["configs", "configs/cookbook"].into_iter().flat_map(|folder| fs::read_dir(repository(folder)).unwrap());
    let configs = configs.map(|entry| entry.unwrap().path());
    for config in configs.filter(|path| path.extension().is_some_and(|extension| extension == "toml")) {
        let text = fs::read_to_string(&config).unwrap();
        let is_eki = !["\"trans-d\"", "\"pcn\"", "\"kalman\"", "\"geostatistical\"", "\"nuts\""]
            .iter()
            .any(|kind| text.contains(kind));
        let mut flags = format!("--ranks 4{}", if is_eki { " --set method.mesh_error=ignore" } else { "" });
        // A table of places, and the plan of a series, have no values until they are simulated.
        if text.contains("[physics]") || text.contains("\ntimes =") {
            let truth = config.file_stem().unwrap().display();
            let (times, files) =
                if text.contains("[physics]") { ("", ".csv") } else { ("--set survey.times=[0,1]", "-*.ohm") };
            assert_eq!(Outcome::of(site.command(1, &format!("forward --out {truth} {times}")).arg(&config)).status, 0);
            flags += &format!(" {times} --set survey.data={truth}/simulated{files}");
        }
        if text.contains("\nphase_noise =") {
            assert_eq!(Outcome::of(site.command(1, "forward --out polarised").arg(&config)).status, 0);
            flags += " --set survey.data=polarised/simulated.ohm";
        }
        let outcome = Outcome::of(site.command(1, &format!("check {flags}")).arg(&config));
        // A field survey's config is checked as far as its data, which may not have been downloaded.
        if text.contains("data/field/") {
            assert!(outcome.status == 0 || outcome.stderr.contains("data/field/"), "{}", outcome.stderr);
            continue;
        }
        assert!(outcome.status == 0 && outcome.stderr.is_empty(), "{}: {}", config.display(), outcome.stderr);
        assert!(
            ["survey: ", "mesh: ", "layout: 4 groups", "memory: ", "time: "]
                .iter()
                .all(|start| outcome.stdout.contains(start))
        );
    }
}
