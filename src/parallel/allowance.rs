//! The memory that a job may use on this node.

use std::path::Path;
use std::{env, fs};

use crate::units::MEBIBYTE;

/// In bytes, with the name of what sets it: the least that the machine, the control groups and SLURM allow.
///
/// What is free at the moment does not count, or one config would get different layouts from day to day.
pub fn node_allowance() -> (f64, &'static str) {
    allowance(|path| fs::read_to_string(path).ok(), |name| env::var(name).ok())
}

fn allowance(read: impl Fn(&Path) -> Option<String>, variable: impl Fn(&str) -> Option<String>) -> (f64, &'static str) {
    let number = |text: String| text.split_whitespace().next()?.parse::<f64>().ok().filter(|&number| number > 0.0);
    let machine = read(Path::new("/proc/meminfo")).and_then(|text| number(text.split_once("MemTotal:")?.1.into()));
    let of_cpus = || Some(number(variable("SLURM_MEM_PER_CPU")?)? * number(variable("SLURM_CPUS_ON_NODE")?)?);
    let slurm = variable("SLURM_MEM_PER_NODE").and_then(number).or_else(of_cpus);
    let mut limits = vec![
        (machine.map(|kibibytes| 1024.0 * kibibytes), "the machine"),
        (slurm.map(|size| MEBIBYTE * size), "SLURM"),
    ];

    // Each line is ID:CONTROLLERS:PATH, with no controllers in version 2. Every group above this one binds too.
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        let (root, name, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        let files =
            Path::new(group.trim_start_matches('/')).ancestors().map(|group| Path::new(root).join(group).join(name));
        limits.extend(files.map(|file| (read(&file).and_then(number), "the control group")));
    }
    let known = limits.into_iter().filter_map(|(bytes, source)| Some((bytes?, source)));
    known.min_by(|one, other| one.0.total_cmp(&other.0)).unwrap_or((f64::INFINITY, "nothing"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_binds() {
        let found = |settings: &[(&str, &str)]| {
            let all = settings.iter().chain(&[("/proc/meminfo", "MemTotal:   8388608 kB\nMemFree: 5 kB\n")]);
            let look_up =
                |name: &str| all.clone().find(|setting| setting.0 == name).map(|setting| setting.1.to_owned());
            let (bytes, source) = allowance(|path| look_up(path.to_str()?), look_up);
            (bytes / MEBIBYTE, source)
        };
        assert_eq!(found(&[("SLURM_MEM_PER_NODE", "0")]), (8192.0, "the machine"));
        assert_eq!(found(&[("SLURM_MEM_PER_CPU", "500"), ("SLURM_CPUS_ON_NODE", "4")]), (2000.0, "SLURM"));
        let second = [
            ("/proc/self/cgroup", "0::/job/step\n"),
            ("/sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/memory.max", "1073741824\n"),
            ("SLURM_MEM_PER_NODE", "3000"),
        ];
        assert_eq!(found(&second), (1024.0, "the control group"));
        let first = [
            ("/proc/self/cgroup", "5:cpu:/a\n4:memory:/a\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "2097152"),
        ];
        assert_eq!(found(&first), (2.0, "the control group"));
    }
}
