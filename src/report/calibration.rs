//! The page of `ohmen calibrate`: whether the error bars hold as often as they claim.

use std::path::Path;

use serde_json::json;

use super::chart::{COLOURS, Figure, GREY, dots, line};
use super::page::{Page, Section, Verdict};
use super::{Description, verdict};
use crate::error::Result;
use crate::infer::calibration::{Calibration, ENOUGH_TRUTHS, Score, largest_gap};

pub const PAGE: &str = "calibration.html";

/// With words for what the `truths` were, and the WRMS of each one's inversion.
pub fn write(
    calibration: &Calibration,
    (truths, fits): (&str, &[f64]),
    description: &Description,
    path: &Path,
) -> Result<()> {
    let (scores, classes) = (&calibration.scores, &calibration.classes());
    let bar = |((index, score), colour): ((usize, &Score), &&str)| json!({ "type": "bar", "name": score.label(), "x": [index], "y": [100.0 * score.coverage()], "marker": { "color": colour } });
    let margin = 100.0 * Score::margin(fits.len());
    let held = Figure::new("How often the 90% intervals held", ["", "Share of the truths (%)"])
        .with(scores.iter().enumerate().zip(COLOURS.iter().cycle()).map(bar))
        .set("xaxis.tickvals", [0; 0])
        .set("yaxis.range", [0, 101])
        .marked(&[90.0 - margin, (90.0 + margin).min(100.0)])
        .caption("Intervals that are right give a value between the dashed lines.");
    let (stated, happened) =
        (classes.iter().map(|class| class.probability), classes.iter().map(|class| class.frequency));
    let mut found = line("Found", COLOURS[0], stated, happened);
    found["mode"] = "lines+markers".into();
    let reliability = Figure::new("Zone probabilities", ["Stated probability", "How often the zone was there"])
        .with([line("Ideal", GREY, [0.0, 1.0], [0.0, 1.0]), found])
        .caption("A curve that is flatter than the ideal line means overconfident probabilities.");
    let misfits = Figure::new("Misfit of each inversion", ["Truth", "WRMS"])
        .with([dots("", COLOURS[0], (1..=fits.len()).map(|truth| truth as f64), fits.to_vec())])
        .set("yaxis.rangemode", "tozero")
        .marked(&[1.0]);
    let mut section = Section::new("Claims and counts", "Each truth was simulated with noise, and inverted.");
    section.add(None, [held, reliability, misfits]);

    let (is_judged, is_narrow) = (fits.len() >= ENOUGH_TRUTHS, scores.iter().any(Score::is_narrow));
    let gap = format!("The largest gap between a zone's probability and its frequency is {:.2}.", largest_gap(classes));
    let limit = format!(
        "With {} truths, each percentage is uncertain by about {margin:.0} points. The truths are {truths}. Real ground and real errors \
         are less tidy, and will do worse.",
        fits.len()
    );
    let (headline, next) = match (is_judged, is_narrow) {
        (false, _) => ("There are too few truths for a verdict.", format!("Raise --truths to {ENOUGH_TRUTHS} or more.")),
        (true, false) => (
            "No interval was shown to be too narrow.",
            "Invert the real data with these settings, or raise --truths for a sharper test.".into(),
        ),
        (true, true) => (
            "Some intervals are too narrow.",
            "Raise mesh.refinement or method.refined_members, or the steps of chains. Until then, quote wider intervals.".into(),
        ),
    };
    let verdict = Verdict {
        headline: headline.into(),
        is_sound: is_judged && !is_narrow,
        points: vec![
            ("Did they hold?", scores.iter().map(|score| verdict::sentence(&score.to_string())).chain([gap]).collect()),
            ("What to distrust", vec![limit]),
            ("What to try next", vec![next]),
        ],
    };
    Page { title: "Calibration", description, verdict, sections: vec![section], steps: Vec::new() }.write(path)
}
