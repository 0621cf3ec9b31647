use glam::DVec3;

use super::*;
use crate::mesh::regular::bricks;
use crate::numeric::{mean, quantile};
use crate::prior::testing::{assert_jacobian, draws};
use crate::testing::{noise, square_mesh};

const ZONES: &str = r#"zones = [
    { name = "rock", resistivity = [1000, 10000] },
    { name = "host", resistivity = [100, 100], background = true },
    { name = "clay", resistivity = [1, 10] },
]"#;

fn resolved(text: &str, region: Region) -> Result<Settings> {
    let mut settings: Settings = toml::from_str(text).unwrap();
    crate::prior::Kind::resolve(&mut settings, region, region.size().x / 5.0).map(|()| settings)
}

/// A cube of 15 m, under ground at its top.
fn cube(steps: u32) -> Mesh {
    let ticks: Vec<f64> = (0..=steps).map(|tick| 15.0 * f64::from(tick) / f64::from(steps)).collect();
    bricks(&ticks, &ticks, &ticks)
}

fn prior<'a>(text: &str, mesh: &'a Mesh) -> LevelSet<'a> {
    let (region, depths) = (Region::around(mesh.nodes.iter().copied()), mesh.nodes.iter().map(|node| 15.0 - node.z));
    let settings = resolved(text, region).unwrap();
    let seen = boreholes::Seen::stretches(&settings.seen, &settings.zones).unwrap();
    LevelSet::new(&settings, &seen, region, mesh, &depths.collect::<Vec<_>>())
}

#[test]
fn draws_have_the_stated_shares_resistivities_and_lengths() {
    let draws = draws(&prior(&format!("{ZONES}\nsmoothness = 2\nshare_spread = 0"), &cube(15)), 400);
    let average = |of: &dyn Fn(&Realisation) -> f64| mean(&draws.iter().map(of).collect::<Vec<_>>());

    for (zone, expected) in [(0, 0.15), (1, 0.7), (2, 0.15)] {
        let share =
            average(&|draw| draw.zone.iter().filter(|&&found| found == zone).count() as f64 / draw.zone.len() as f64);
        assert!((share - expected).abs() < 0.03, "zone {zone}: {share}");
    }
    assert!((average(&|draw| draw.zone_resistivity[0].log10()) - 3.5).abs() < 0.04);
    assert!((average(&|draw| (draw.zone_resistivity[0].log10() - 3.5).powi(2)) - 1.0 / 12.0).abs() < 0.015);
    let log_length = |draw: &Realisation| draw.parameters[2].ln() - 3f64.ln() / 2.0;
    assert!(average(&log_length).abs() < 0.05);
    assert!((average(&|draw| log_length(draw).powi(2)) / (3f64.ln().powi(2) / 12.0) - 1.0).abs() < 0.2);
}

#[test]
fn a_cut_cell_mixes_its_zones_by_volume() {
    let mesh = cube(1);
    let mixed = |text: String| {
        let prior = prior(&format!("{text}\nthresholds = [0.0, 2.0]"), &mesh);
        let mut member = prior.member(&vec![0.0; prior.dimension()], 0.0);
        // The plane halves three edges, and cuts off a tetrahedron of an eighth of the volume.
        (member.partition.levels, member.partition.reach) =
            (vec![vec![1.0, -1.0, 1.0, 1.0]], vec![[1, 1], [0, 0], [1, 1], [1, 1]]);
        member.mix(&[0, 1, 2, 3], Response::Steady, &mut Vec::new())
    };
    assert_eq!(mixed(format!("{ZONES}\nmixing = 'logarithmic'")), (2.0 + 1.5 / 8.0, 1));
    // Maxwell Garnett's formula for rods that carry no current: (1 + f) / (1 − f).
    let (saturated, _) = mixed(ZONES.replace("[1000, 10000]", "[1e8, 1e8]"));
    assert!((10f64.powf(saturated - 2.0) / (9.0 / 7.0) - 1.0).abs() < 0.01, "{saturated}");
}

#[test]
fn by_default_a_zone_may_be_a_speck_or_most_of_the_ground() {
    let zones = ZONES.replace("{ name = \"rock\", resistivity = [1000, 10000] },", "");
    let draws = draws(&prior(&zones, &cube(8)), 300);
    let shares = || draws.iter().map(|draw| mean(&draw.zone.iter().map(|&zone| f64::from(zone)).collect::<Vec<_>>()));
    assert!(quantile(shares(), 0.1) < 0.03 && quantile(shares(), 0.9) > 0.8);
    let smoothness = [0.05, 0.95].map(|level| quantile(draws.iter().map(|draw| draw.parameters[3]), level));
    assert!((1.3..1.8).contains(&smoothness[0]) && (5.0..7.0).contains(&smoothness[1]), "{smoothness:?}");
}

#[test]
fn a_fitted_member_has_whole_zones_in_the_volumes_that_the_cut_cells_hold() {
    for mesh in [cube(6), square_mesh(12, 0.0)] {
        let prior = prior(&format!("{ZONES}\nmixing = 'logarithmic'\nshare_spread = 0"), &mesh);
        let normals: Vec<f64> = noise(2).take(prior.dimension()).collect();
        let (member, (split, fitted)) = (prior.realise(&normals), prior.fitted(&normals).unwrap());
        let mut means = vec![0.0; mesh.cell_count()];
        for ((cell, &parent), value) in split.mesh.cells().zip(&split.parents).zip(&fitted.log10_resistivity) {
            assert!(member.zone_resistivity.iter().any(|zone| (zone.log10() - value).abs() < 1e-12));
            means[parent as usize] +=
                value * split.mesh.simplex(cell).volume() / mesh.simplex(mesh.cell(parent as usize)).volume();
        }
        assert!(split.mesh.cell_count() > mesh.cell_count());
        crate::testing::assert_close(&means, &member.model.log10_resistivity, 2e-3);
    }
}

#[test]
fn what_a_user_knows_shows_in_the_draws() {
    let mesh = cube(15);
    let host = "[100, 100], heterogeneity = 0.2, trend = [0.04, 0.04]";
    let known = "trend = 1.0\nseen = [{ zone = 'rock', x = 3.3, y = 3.6, z = [1, 4] }, \
        { zone = 'clay', x = 3.3, y = 3.6, z = [4, 9] }]";
    let draws = draws(
        &prior(
            &format!(
                "{}\n{known}\nlength.z = [2, 2]\nshare_spread = 0\nsmoothness = 1.5",
                ZONES.replace("[100, 100]", host)
            ),
            &mesh,
        ),
        200,
    );
    let cell_at = |point: [f64; 3]| {
        let holds = |cell: &[u32]| mesh.simplex(cell).barycentric(point.into()).iter().all(|&weight| weight >= 0.0);
        mesh.cells().position(holds).unwrap()
    };
    let chance = |zone: u8, point| {
        let cell = cell_at(point);
        draws.iter().filter(|draw| draw.zone[cell] == zone).count() as f64 / 200.0
    };
    assert_eq!([chance(0, [3.3, 3.6, 2.1]), chance(2, [3.3, 3.6, 7.1])], [1.0, 1.0]);
    let fading = [5.3, 7.3, 14.3].map(|x| chance(2, [x, 3.6, 7.1]));
    assert!(fading[0] > 1.5 * fading[1] && fading[1] > fading[2], "{fading:?}");
    // The trend shifts the level by two amplitudes from top to bottom, and so the last zone is the deepest.
    assert!(chance(2, [14.3, 14.6, 14.9]) < 0.06 && (chance(2, [14.3, 14.6, 0.1]) - 0.48).abs() < 0.12);

    let cell = cell_at([13.3, 13.6, 9.4]);
    let in_host: Vec<f64> =
        draws.iter().filter(|draw| draw.zone[cell] == 1).map(|draw| draw.model.log10_resistivity[cell]).collect();
    let spread = mean(&in_host.iter().map(|value| (value - mean(&in_host)).powi(2)).collect::<Vec<_>>()).sqrt();
    assert!((mean(&in_host) - 2.0 - 0.04 * 5.5).abs() < 0.06 && (0.15..0.35).contains(&spread), "{spread}");
}

#[test]
fn an_optional_zone_may_vanish_or_take_over() {
    let mesh = cube(8);
    let draws = draws(&prior(&(ZONES.replace("background", "optional") + "\nshare_spread = 0"), &mesh), 200);
    let shares =
        || draws.iter().map(|draw| draw.zone.iter().filter(|&&zone| zone == 1).count() as f64 / draw.zone.len() as f64);
    assert!(
        quantile(shares(), 0.05) < 0.05
            && (quantile(shares(), 0.5) - 0.4).abs() < 0.15
            && quantile(shares(), 0.95) > 0.85
    );
}

/// With two more zones, whose ranges overlap the others'.
fn with_independent(zones: &str) -> String {
    let more = "{ name = 'peat', resistivity = [5, 50], independent = true }, \
        { name = 'void', resistivity = [5000, 50000], independent = true }]";
    zones.replace("\n]", more)
}

#[test]
fn independent_zones_touch_all_others_and_keep_their_shares() {
    let mesh = cube(10);
    let prior = prior(&format!("{}\nmixing = 'logarithmic'\nshare_spread = 0.01", with_independent(ZONES)), &mesh);
    let (mut shares, mut touches, mut parts) = ([0.0; 5], [[false; 5]; 5], Vec::new());
    for stream in 0..300 {
        let member = prior.member(&noise(stream).take(prior.dimension()).collect::<Vec<_>>(), 0.0);
        for cell in mesh.cells() {
            member.mix(cell, Response::Steady, &mut parts);
            parts.iter().for_each(|part| shares[part.zone] += part.share / (300 * mesh.cell_count()) as f64);
        }
    }
    let expected = [0.075, 0.7, 0.075, 0.075, 0.075];
    assert!(shares.iter().zip(expected).all(|(share, expected)| (share - expected).abs() < 0.04), "{shares:?}");
    for stream in 0..8 {
        let normals: Vec<f64> = noise(stream).take(prior.dimension()).collect();
        let (member, (split, fitted)) = (prior.realise(&normals), prior.fitted(&normals).unwrap());
        let (mut at_nodes, mut sums) = (vec![Vec::new(); split.mesh.nodes.len()], [0.0; 2]);
        for (cell, value) in split.mesh.cells().zip(&fitted.log10_resistivity) {
            let zone = member.zone_resistivity.iter().position(|zone| (zone.log10() - value).abs() < 1e-12).unwrap();
            for others in cell.iter().map(|&node| node as usize) {
                at_nodes[others].iter().for_each(|&other: &usize| touches[zone.min(other)][zone.max(other)] = true);
                at_nodes[others].push(zone);
            }
            sums[0] += value * split.mesh.simplex(cell).volume();
        }
        sums[1] = mean(&member.model.log10_resistivity) * 15f64.powi(3);
        crate::testing::assert_close(&sums[..1], &sums[1..], 5e-3);
    }
    assert!((0..3).all(|zone| touches[zone][3] && touches[zone][4]) && touches[3][4], "{touches:?}");
}

#[test]
fn the_jacobian_matches_finite_differences() {
    let rich = ZONES.replace("[1, 10]", "[1, 10], heterogeneity = 0.2, trend = [0, 0.1], optional = true");
    for (mesh, y) in [(cube(6), "y = 5,"), (square_mesh(12, 0.0), "")] {
        let known = format!("trend = 0.3\nseen = [{{ zone = 'clay', x = 4, {y} z = [3, 6] }}]");
        for (text, softness) in [
            (ZONES.to_owned(), 0.0),
            (format!("{rich}\n{known}"), 0.4),
            (format!("{rich}\nlength.varying = true"), 0.0),
            (format!("{}\n{known}", with_independent(&rich)), 0.3),
            (with_independent(ZONES), 0.0),
        ] {
            // Every scalar and the first lengths, and a spread of the modes.
            let prior = prior(&text, &mesh);
            let checked = (0..14).chain((14..prior.dimension()).step_by(prior.dimension() / 25));
            assert_jacobian(&prior, softness, checked);
        }
    }
}

#[test]
fn faults_are_named_by_key() {
    for (text, key) in [
        (ZONES.replace("background", "independent"), "prior.zones[1].independent: must come after"),
        (ZONES.replace("[1, 10]", "[10, 1]"), "prior.zones[2].resistivity: is"),
        (ZONES.replace("clay", "rock"), "prior.zones[2].name"),
        (format!("{ZONES}\nthresholds = [0.0]"), "prior.thresholds"),
        (format!("{ZONES}\nlength.y = [0.0, 1.0]"), "prior.length.y"),
        (ZONES.replace("[1, 10]", "[1, 10], heterogeneity = 17"), "prior.zones[2].heterogeneity"),
        (format!("{ZONES}\nseen = [{{ zone = 'peat', x = 0, y = 0, z = [0, 1] }}]"), "prior.seen[0].zone"),
        (format!("{ZONES}\nseen = [{{ zone = 'clay', x = 0, z = [0, 1] }}]"), "prior.seen[0].y"),
        (format!("{ZONES}\nseen = [{{ zone = 'clay', x = 0, y = 0, z = [3, 4] }}]"), "prior.seen[0]: lies outside"),
        (format!("{ZONES}\nsmoothness = [3, 2]"), "prior.smoothness: is [3, 2]"),
        (format!("{ZONES}\nsmoothness = [2, 3]\nlength.varying = true"), "prior.smoothness: cannot"),
        (format!("{ZONES}\nshare_spread = -1"), "prior.share_spread"),
        (ZONES.replace("background", "optional") + "\nmixing = 'saturating'", "prior.mixing"),
        (String::new(), "prior.zones"),
    ] {
        let message = resolved(&text, Region { low: DVec3::ZERO, high: DVec3::ONE }).unwrap_err().to_string();
        assert!(message.starts_with(key), "{message}");
    }
}
