//! Finds the constructors of an ELF object, as on Linux and the BSDs.

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::{ptr, slice};

use nix::libc::{dl_iterate_phdr, dl_phdr_info};

use super::position::{Constructor, Position};

const PT_DYNAMIC: u32 = 2;
const DT_NULL: usize = 0;
const DT_INIT_ARRAY: usize = 25;
const DT_INIT_ARRAYSZ: usize = 27;

/// The entries of `.init_array` after the current one.
///
/// # Safety
///
/// The loader must be calling `position.entry`.
#[allow(unsafe_code)]
pub(super) unsafe fn constructors_after(position: &Position) -> Result<Vec<Constructor>, &'static str> {
    let entry = position.entry.addr();
    let end = position.end.map(|end| end.addr()).or_else(|| end_of_array_with(entry));
    let end = end.ok_or("its constructors cannot be found; for a static build, put `+crt-static` in RUSTFLAGS")?;
    // SAFETY: the address is in `.init_array`, which the loader has mapped and relocated.
    let read = |address| unsafe { ptr::with_exposed_provenance::<Option<Constructor>>(address).read_volatile() };
    Ok((entry..end).step_by(size_of::<Constructor>()).skip(1).filter_map(read).collect())
}

/// Asks the loader, because GNU ld defines no `__init_array_end` in a shared library.
#[allow(unsafe_code)]
fn end_of_array_with(entry: usize) -> Option<usize> {
    unsafe extern "C" fn collect(object: *mut dl_phdr_info, _size: usize, arrays: *mut c_void) -> c_int {
        // SAFETY: the loader describes a loaded object, and `arrays` is the vector below.
        unsafe { (*arrays.cast::<Vec<Range<usize>>>()).extend(init_array(&*object)) };
        0
    }
    let mut arrays = Vec::<Range<usize>>::new();
    // SAFETY: the callback gets the type that it expects, and keeps no pointer.
    unsafe { dl_iterate_phdr(Some(collect), (&raw mut arrays).cast()) };
    arrays.into_iter().find(|array| array.contains(&entry)).map(|array| array.end)
}

/// The addresses of an object's `.init_array`.
///
/// # Safety
///
/// `object` must describe an object that is loaded.
#[allow(unsafe_code)]
unsafe fn init_array(object: &dl_phdr_info) -> Option<Range<usize>> {
    if object.dlpi_phdr.is_null() {
        return None;
    }
    let base = object.dlpi_addr as usize;
    // SAFETY: these are the object's program headers.
    let segments = unsafe { slice::from_raw_parts(object.dlpi_phdr, object.dlpi_phnum as _) };
    let dynamic = segments.iter().find(|segment| segment.p_type == PT_DYNAMIC)?;
    let first = ptr::with_exposed_provenance::<[usize; 2]>(base.wrapping_add(dynamic.p_vaddr as usize));
    // SAFETY: the dynamic segment is mapped, and holds pairs of a tag and a value.
    let pairs = unsafe { slice::from_raw_parts(first, dynamic.p_memsz as usize / size_of::<[usize; 2]>()) };
    let value_of = |wanted| {
        let mut used = pairs.iter().take_while(|[tag, _]| *tag != DT_NULL);
        used.find(|[tag, _]| *tag == wanted).map(|[_, value]| *value)
    };
    let start = base.wrapping_add(value_of(DT_INIT_ARRAY)?);
    Some(start..start + value_of(DT_INIT_ARRAYSZ)?)
}
