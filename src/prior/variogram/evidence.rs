//! What a variogram prior is made from: the logs, the target histogram, and ranges that are fitted where none are given.

use std::path::Path;

use glam::DVec3;

use super::fit::{self, Fit};
use super::{Gaussian, Settings, Shape, Support};
use crate::error::{Error, Result, require};
use crate::log::{Context, Log};
use crate::mesh::{AXES, Mesh, Region, Subsurface};
use crate::numeric::quantile_of_sorted;
use crate::prior::{Frame, Recipe, Whitened};
use crate::stopwatch::{Phase, time};
use crate::survey::formats::logs::{self, Logs};
use crate::units::figure;

/// Where nothing gives the level range, it is taken as this many upright ones.
const LAYERING: f64 = 4.0;
/// A smooth result is read along so many upright lines, for each level axis of a section or of 3D, at so many depths.
const LINES: [usize; 2] = [80, 12];
const LEVELS: usize = 25;
const GAUSSIAN_NUGGET: f64 = 0.02;
/// In degrees. Beyond it, a borehole runs along the layers as much as across them.
const STEEPEST_FIT: f64 = 30.0;

type Points = Vec<(DVec3, f64)>;

pub struct Evidence {
    /// With their ranges.
    settings: Settings,
    /// In the mesh's coordinates.
    logs: Option<Logs>,
    /// The target histogram: log10 resistivities, in rising order.
    pub sample: Vec<f64>,
}

impl Recipe for Evidence {
    fn on<'a>(&self, log: &Log, region: Region, ground: &'a dyn Subsurface) -> Result<Box<dyn Whitened + 'a>> {
        Ok(Box::new(Gaussian::new(self.support(log, region, ground)?, &self.sample)))
    }

    fn is_tied_to_cells(&self) -> bool {
        true
    }
}

impl Evidence {
    /// Reads what the `settings` name, and fills in their range.
    pub fn gather(settings: &mut Settings, frame: &mut Frame) -> Result<Self> {
        let Context { world, log } = frame.context;
        let logs = settings.boreholes.as_deref().map(|path| read_logs(path, frame)).transpose()?;
        let smooth =
            settings.smooth.as_deref().map(|folder| world.on_root(|| read_smooth(folder, frame))).transpose()?;
        let given = settings.histogram.as_deref().map(|path| world.on_root(|| logs::read_sample(path))).transpose()?;
        let checksums = [
            ("prior.boreholes", logs.as_ref().map(|logs| &logs.checksum)),
            ("prior.smooth", smooth.as_ref().map(|smooth| &smooth.1)),
            ("prior.histogram", given.as_ref().map(|given| &given.1)),
        ];
        frame.checksums.extend(checksums.into_iter().filter_map(|(key, sum)| Some((key.to_owned(), sum?.clone()))));

        let logged = logs
            .as_ref()
            .map(|logs| logs.points.iter().map(|point| (point.position, point.log10_resistivity)).collect());
        let sources = [("prior.boreholes", logged), ("prior.smooth", smooth.map(|smooth| smooth.0))];
        let sources: Vec<(&str, Points)> =
            sources.into_iter().filter_map(|(key, points)| Some((key, points?))).collect();
        let first = sources.first().map(|(key, points)| (*key, points.iter().map(|point| point.1).collect()));
        let (key, mut sample): (_, Vec<f64>) =
            given.map(|given| ("prior.histogram", given.0)).or(first).ok_or_else(|| {
                let cure =
                    "or run `ohmen invert` with --set method={kind='smooth'}, and name its folder as prior.smooth";
                Error::setting("prior", format!("has no histogram; give prior.boreholes or prior.histogram, {cure}"))
            })?;
        sample.sort_by(f64::total_cmp);
        let [low, median, high] = [0.05, 0.5, 0.95].map(|level| quantile_of_sorted(&sample, level));
        let flat =
            "has nearly equal values, which make no histogram; give a prior.histogram that spans the site's range";
        require(high - low > 1e-3, key, flat)?;
        let [low, median, high] = [low, median, high].map(|value| figure(10f64.powf(value)));
        log.line(format!("histogram: {median} Ωm (90%: {low} to {high}), from {} values of {key}", sample.len()));

        let points = logs.iter().flat_map(|logs| &logs.points);
        let outside = points.filter(|point| !(sample[0]..=sample[sample.len() - 1]).contains(&point.log10_resistivity));
        if let count @ 1.. = outside.count() {
            log.warning(format!("{count} of the logs' points lie outside {key}; widen it, or check the units of both"));
        }

        let is_open = settings.nugget.is_none();
        if settings.range.is_none() {
            fit_ranges(settings, frame, sources)?;
        }
        if settings.model == Shape::Gaussian && logs.is_some() && settings.nugget < Some(GAUSSIAN_NUGGET) {
            let why = format!(
                "a Gaussian model overshoots wildly between rough logs, unless its nugget is {GAUSSIAN_NUGGET}"
            );
            if is_open {
                settings.nugget = Some(GAUSSIAN_NUGGET);
                log.line(format!("variogram: {why}, as it now is"));
            } else {
                log.warning(format!("{why} or more; raise prior.nugget"));
            }
        }
        Ok(Self { settings: settings.clone(), logs, sample })
    }

    pub fn support(&self, log: &Log, region: Region, ground: &dyn Subsurface) -> Result<Support> {
        let (logs, depth) = (self.in_cells(ground.mesh())?, |point| ground.depth(point));
        let support = time(Phase::Prior, || Support::new(&self.settings, region, ground.mesh(), &logs, depth))
            .ok_or_else(|| Error::setting("domain", "holds no cell to simulate; widen it, or use a finer mesh"))?;
        log.line(format!("prior: {} cells, of which {} are logged", support.cells.len(), support.logged.len()));
        Ok(support)
    }

    /// The cell and the log10 resistivity of each of the logs' points.
    fn in_cells(&self, mesh: &Mesh) -> Result<Vec<(usize, f64)>> {
        let Some(logs) = &self.logs else { return Ok(Vec::new()) };
        let locations =
            mesh.locate(&logs.points.iter().map(|point| point.position).collect::<Vec<_>>()).map_err(|point| {
                logs.error(point, "this point lies outside the mesh; correct it (z points up), or remove it")
            })?;
        Ok(locations
            .iter()
            .zip(&logs.points)
            .map(|(location, point)| (location.cell, point.log10_resistivity))
            .collect())
    }
}

fn read_logs(path: &Path, Frame { context, region, line, spacing, elevation, .. }: &Frame) -> Result<Logs> {
    let Context { world, log } = context;
    let mut logs = world.on_root(|| Logs::read(path, region.axes().len()))?;
    let (slack, mut farthest) = (1e-6 * spacing, 0.0_f64);
    for index in 0..logs.points.len() {
        let mut position = logs.points[index].position;
        if let Some(line) = line.filter(|_| logs.has_y) {
            (farthest, position) = (farthest.max(line.offset(position).abs()), line.project(position));
        }
        if farthest > region.size().z {
            return Err(logs.error(
                index,
                format!("this point lies {} m off the line; correct it, or remove it", figure(farthest)),
            ));
        }
        position.z += if logs.from_ground { elevation(position) } else { 0.0 };
        if position.z > elevation(position) + slack {
            let ground = figure(elevation(position));
            return Err(logs.error(
                index,
                format!("this point lies above the ground at z = {ground}; z points up, and depth down"),
            ));
        }
        let beyond =
            |axis: &&usize| !(region.low[**axis] - slack..=region.high[**axis] + slack).contains(&position[**axis]);
        if let Some(&axis) = region.axes().iter().find(beyond) {
            let ([at, low, high], name) =
                ([position, region.low, region.high].map(|point| figure(point[axis])), AXES[axis]);
            let cure = format!("widen domain.{name}, or remove the row");
            return Err(logs
                .error(index, format!("this point has {name} = {at}, outside the domain's {low} to {high}; {cure}")));
        }
        logs.points[index].position = position;
    }
    let off = if farthest > slack {
        format!(", taken onto the line from up to {} m beside it", figure(farthest))
    } else {
        String::new()
    };
    let unused =
        if logs.unused.is_empty() { String::new() } else { format!("; not used: {:.200}", logs.unused.join(", ")) };
    log.line(format!("logs: {} points{off}{unused}", logs.points.len()));
    Ok(logs)
}

/// The result's mean model on a lattice in the domain, and its checksum.
fn read_smooth(folder: &Path, Frame { region, elevation, read_result, .. }: &Frame) -> Result<(Points, String)> {
    let unfit = |why: &str| {
        Error::setting(
            "prior.smooth",
            format!("{} {why}; name the --out folder of a smooth inversion of this site", folder.display()),
        )
    };
    let (mesh, model, checksum) = read_result(folder).ok_or_else(|| unfit("holds no result that can be read"))?;
    let counts = if region.axes().len() == 2 { [LINES[0], 1, LEVELS] } else { [LINES[1], LINES[1], LEVELS] };
    let place = |index: usize| {
        let steps = [index % counts[0], index / counts[0] % counts[1], index / (counts[0] * counts[1])];
        region.low + region.size() * DVec3::from([0, 1, 2].map(|axis| (steps[axis] as f64 + 0.5) / counts[axis] as f64))
    };
    let places: Vec<DVec3> =
        (0..counts.iter().product()).map(place).filter(|&place| place.z < elevation(place)).collect();
    let found = if mesh.dimension == region.axes().len() { mesh.find(&places) } else { Vec::new() };
    let points: Points =
        places.iter().zip(found).filter_map(|(&place, found)| Some((place, model[found?.cell]))).collect();
    if 2 * points.len() <= places.len() { Err(unfit("does not cover the domain")) } else { Ok((points, checksum)) }
}

/// Takes each range from the first of the `sources` that gives it.
fn fit_ranges(settings: &mut Settings, frame: &Frame, mut sources: Vec<(&str, Points)>) -> Result<()> {
    let log = frame.context.log;
    let needed = |why: &str| format!("is needed, since {why}; give one range for each axis, in metres");
    require(
        settings.dip.abs() <= STEEPEST_FIT,
        "prior.range",
        needed("vertical logs do not cross layers that dip so steeply"),
    )?;
    require(settings.nugget < Some(0.9), "prior.range", needed("prior.nugget leaves next to nothing to fit"))?;
    if settings.follow_ground {
        sources.iter_mut().flat_map(|source| &mut source.1).for_each(|(place, _)| place.z -= (frame.elevation)(*place));
    }
    let show = |direction: &str, (key, fit): &(&str, Fit)| {
        let (range, nugget) = (figure(fit.range), fit.nugget);
        log.line(format!("variogram: the {direction} range is {range} m, with a nugget of {nugget:.2}, from {key}"));
        let row = |value: &dyn Fn(&fit::Lag) -> f64| {
            fit.lags.iter().map(|lag| format!("{:7.2}", value(lag))).collect::<String>()
        };
        log.line(format!("  lag, m   {}", row(&|lag| lag.distance)));
        log.line(format!("  observed {}", row(&|lag| lag.semivariance)));
        log.line(format!("  fitted   {}", row(&|lag| fit.semivariance(settings.model, lag.distance))));
    };
    let upright =
        sources.iter().find_map(|(key, points)| Some((*key, fit::upright(settings, points)?))).ok_or_else(|| {
            let why = "no log is long and dense enough to give the vertical range, which the horizontal one needs";
            Error::setting("prior.range", needed(why))
        })?;
    show("vertical", &upright);
    let level = sources.iter().find_map(|(key, points)| Some((*key, fit::level(settings, points, &upright.1)?)));
    level.iter().for_each(|level| show("horizontal", level));
    if level.is_none() {
        log.warning(format!(
            "nothing gives the horizontal range, which takes three or more boreholes, some within that range of each other; \
             it is taken as {LAYERING} times the vertical one, unless you set prior.range or prior.smooth"
        ));
    }
    // Three digits are all that a fit knows, and the same on any machine.
    let rounded = |range: f64| format!("{range:.2e}").parse().expect("it is a number");
    let level = level.map_or(LAYERING * upright.1.range, |level| level.1.range);
    let ranges = frame.region.axes().iter().map(|&axis| rounded(if axis == 2 { upright.1.range } else { level }));
    (settings.range, settings.nugget) = (Some(ranges.collect()), Some(upright.1.nugget));
    settings.validate(frame.region)
}
