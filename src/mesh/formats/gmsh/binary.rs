//! The binary form: numbers in the byte order of the machine that wrote them, between lines of text.

use std::fmt::Display;
use std::path::Path;

use glam::DVec3;

use super::{Element, OTHER_ELEMENT, OTHER_VERSION, is_in_blocks};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::mesh::formats::listing::Listing;
use crate::text::coordinate;

/// The bytes of a C `int`.
const INT: usize = 4;
const SAVE_AGAIN: &str = "save it again from Gmsh, and copy it whole and as a binary file";

pub fn recognises(bytes: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(64)]);
    matches!(head.split_whitespace().collect::<Vec<_>>()[..], ["$MeshFormat", _, "1", ..]) && bytes.contains(&0)
}

/// It takes the `bytes`, to free them before the mesh is checked.
pub fn parse(path: &Path, bytes: Vec<u8>) -> Result<Mesh> {
    let mut file = Reader { path, bytes: &bytes, at: 0, is_big_endian: false };
    if bytes.starts_with(b"$MeshFormat\r") {
        return Err(file.error("is binary, but was given the line ends of Windows, which changed its numbers"));
    }
    file.line()?;
    let format: Vec<f64> = file.line()?.split_whitespace().map_while(|field| field.parse().ok()).collect();
    let &[version, _, size @ (4.0 | 8.0)] = &format[..] else { return Err(file.damaged()) };
    let in_blocks = is_in_blocks(version).ok_or_else(|| Error::file(path, OTHER_VERSION))?;
    file.is_big_endian = match file.take(INT)? {
        [1, 0, 0, 0] => false,
        [0, 0, 0, 1] => true,
        _ => return Err(file.damaged()),
    };
    // Version 4 states the size of its counts and numbers there. Version 2 has `int`s, and states that of a coordinate.
    let width = if in_blocks { size as usize } else { INT };
    let mut listing = Listing::of_binary(path);

    file.enter("$Nodes")?;
    if in_blocks {
        for _ in 0..file.wholes::<4>(width)?[0] {
            let ([dimension, _, is_parametric], count) = (file.wholes(INT)?, file.whole(width)?);
            for number in (0..count).map(|_| file.whole(width)).collect::<Result<Vec<_>>>()? {
                file.node(number, &mut listing)?;
                file.take(if is_parametric == 0 { 0 } else { 8 * dimension.min(3) })?;
            }
        }
    } else {
        for _ in 0..file.count()? {
            let number = file.whole(width)?;
            file.node(number, &mut listing)?;
        }
    }
    file.leave("$EndNodes")?;

    file.enter("$Elements")?;
    if in_blocks {
        for _ in 0..file.wholes::<4>(width)?[0] {
            let ([_, _, kind], count) = (file.wholes(INT)?, file.whole(width)?);
            (0..count).try_for_each(|_| file.element(kind, [0, width], &mut listing))?;
        }
    } else {
        let mut left = file.count()?;
        while left > 0 {
            let [kind, count, tags] = file.wholes(INT)?;
            left = left.checked_sub(count).ok_or_else(|| file.damaged())?;
            (0..count).try_for_each(|_| file.element(kind, [tags, width], &mut listing))?;
        }
    }
    file.leave("$EndElements")?;
    drop(bytes);
    listing.finish()
}

struct Reader<'a> {
    path: &'a Path,
    bytes: &'a [u8],
    at: usize,
    is_big_endian: bool,
}

impl<'a> Reader<'a> {
    fn error(&self, fault: impl Display) -> Error {
        Error::file(self.path, format!("{fault}; {SAVE_AGAIN}"))
    }

    fn damaged(&self) -> Error {
        self.error(format_args!("is damaged before byte {}", self.at))
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let taken = self.bytes[self.at..].get(..count).ok_or_else(|| self.error("ends before its elements do"))?;
        self.at += count;
        Ok(taken)
    }

    /// Empty if it is no text.
    fn line(&mut self) -> Result<&'a str> {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len().max(1), |end| end + 1);
        Ok(str::from_utf8(self.take(length)?).unwrap_or_default().trim())
    }

    fn enter(&mut self, section: &str) -> Result<()> {
        while self.line()? != section {}
        Ok(())
    }

    /// A line break may follow the numbers.
    fn leave(&mut self, end: &str) -> Result<()> {
        let line = self.line().and_then(|line| if line.is_empty() { self.line() } else { Ok(line) })?;
        if line == end { Ok(()) } else { Err(self.damaged()) }
    }

    /// One that is written as text.
    fn count(&mut self) -> Result<usize> {
        self.line()?.parse().map_err(|_| self.damaged())
    }

    fn bits(&mut self, width: usize) -> Result<u64> {
        let (bytes, shift) = (self.take(width)?.iter(), |bits, &byte| bits << 8 | u64::from(byte));
        Ok(if self.is_big_endian { bytes.fold(0, shift) } else { bytes.rfold(0, shift) })
    }

    fn whole(&mut self, width: usize) -> Result<usize> {
        self.bits(width).map(|bits| bits as usize)
    }

    fn wholes<const N: usize>(&mut self, width: usize) -> Result<[usize; N]> {
        let mut wholes = [0; N];
        wholes.iter_mut().try_for_each(|whole| self.whole(width).map(|value| *whole = value))?;
        Ok(wholes)
    }

    fn node(&mut self, number: usize, listing: &mut Listing) -> Result<()> {
        let mut position = DVec3::ZERO;
        for axis in 0..3 {
            let value = f64::from_bits(self.bits(8)?);
            let fault = || Error::file(self.path, format!("node {number} lies at {value:e}; give it in metres"));
            position[axis] = coordinate(value).ok_or_else(fault)?;
        }
        listing.add_node(number, position).map_err(|fault| Error::file(self.path, fault))
    }

    /// Its number, so many `tags`, and its nodes.
    fn element(&mut self, kind: usize, [tags, width]: [usize; 2], listing: &mut Listing) -> Result<()> {
        let number = self.whole(width)?;
        let element = Element::of(kind).ok_or_else(|| listing.error(number, OTHER_ELEMENT))?;
        self.take(tags.saturating_mul(width))?;
        let corners = &mut [0; 4][..element.corners];
        corners.iter_mut().try_for_each(|corner| self.whole(width).map(|number| *corner = number))?;
        self.take((element.nodes - element.corners) * width)?;
        if element.is_cell() { listing.add_cell(number, corners) } else { Ok(()) }
    }
}
