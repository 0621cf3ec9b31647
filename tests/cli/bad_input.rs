use crate::harness::{Outcome, QUICK, Site};

/// Swaps the last two corners of the last cell.
fn invert_a_cell(mesh: &str) -> String {
    let mut lines: Vec<String> = mesh.lines().map(String::from).collect();
    let last = lines.len() - 2;
    let mut fields: Vec<&str> = lines[last].split(' ').collect();
    fields.swap(7, 8);
    lines[last] = fields.join(" ");
    lines.join("\n")
}

#[test]
fn each_fault_gets_one_message_and_spares_the_earlier_result() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out run"));
    let before = site.snapshot("run");
    type Damage = fn(&str) -> String;
    let faults: [(&str, Damage, &str); 9] = [
        ("site.toml", |text| text.replace("site.ohm", "sight.ohm"), "sight.ohm: no such file"),
        (
            "site.toml",
            |text| text.replace("background", "backgruond"),
            "site.toml:18: prior.zones[0].backgruond: is not a known key; did you mean `background`?",
        ),
        (
            "site.toml",
            |text| text.replace("[mesh]", "error = { relative = 0 }\n[mesh]"),
            "site.toml:8: survey.error: is zero",
        ),
        (
            "site.toml",
            |text| format!("{text}[domain]\nz = [2, 9]"),
            "site.toml:22: domain.z: is [2, 9], but the survey sees",
        ),
        (
            "site.ohm",
            |text| text.lines().take(60).collect::<Vec<_>>().join("\n"),
            "site.ohm:60: the file ends before reading 16 of",
        ),
        ("site.ohm", |text| text.replace("\n2 0 0\n", "\n2 O 0\n"), "site.ohm:5: y `O` is not a finite number"),
        (
            "site.ohm",
            |text| text.replace("\n2 0 0\n", "\n2 0 0.5\n"),
            "site.ohm:5: electrode 2 at (2, 0, 0.5) lies outside the mesh",
        ),
        ("site.msh", |text| text[..text.len() / 2].into(), "site.msh:"),
        ("site.msh", invert_a_cell, "this cell is inverted"),
    ];
    for ((name, damage, words), ranks) in faults.into_iter().zip([1, 2, 3].into_iter().cycle()) {
        let sound = site.read(name);
        site.edit(name, damage);
        site.run(ranks, &format!("{QUICK} --out run --force")).assert_error(2, words);
        site.write(name, &sound);
    }
    assert!(site.snapshot("run") == before);
}

#[test]
fn a_wrong_launch_is_explained_and_leaves_no_folder() {
    let site = Site::new();
    site.run(3, &format!("{QUICK} --out run --set parallel.ranks_per_solve=2"))
        .assert_error(2, "does not divide the 3 ranks");
    site.run(2, &format!("{QUICK} --out run --set parallel.memory=20")).assert_error(2, "put fewer ranks on a node");
    Outcome::of(site.command(1, &format!("{QUICK} --out run")).env("SLURM_MEM_PER_NODE", "30"))
        .assert_error(2, "SLURM gives it 30");
    site.run(1, "invert site.toml --out run --set method.members=20000 --set parallel.memory=1000")
        .assert_error(2, "fewer members");
    let fine = "--set method.refine=rml --set prior.resolution=0.1 --set parallel.memory=110";
    site.run(1, &format!("{QUICK} --out run {fine}")).assert_error(2, "method.refine: a rank would need");
    site.run(2, &format!("{QUICK} --out run --walltime soon")).assert_error(2, "write HH:MM:SS");
    site.run(2, &format!("{QUICK} --out site.ohm/run")).assert_error(2, "cannot be used as the output folder");
    Outcome::of(site.command(1, &format!("{QUICK} --out run")).env("SLURM_STEP_NUM_TASKS", "8"))
        .assert_error(2, "srun --mpi=pmix");
    assert!(!site.path("run").exists());
}

#[test]
fn a_users_own_files_are_never_overwritten() {
    let site = Site::new();
    site.write("config.toml", &site.read("site.toml"));
    site.run(1, "invert config.toml --out . --force").assert_error(2, "config.toml: is not from a run");
    site.write("mesh.msh", &site.read("site.msh"));
    site.run(1, "mesh site.toml --out . --set mesh.file=mesh.msh").assert_error(2, "mesh.msh: is an input");
}
