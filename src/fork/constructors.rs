//! Runs the constructors that the loader has not reached, because a child never returns to it.
//!
//! This file knows ELF. Linkers sort prioritized entries first, so no entry can ask to come last.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::{ptr, slice};

use nix::libc::{PT_DYNAMIC, dl_iterate_phdr, dl_phdr_info};

const DT_NULL: usize = 0;
const DT_INIT_ARRAY: usize = 25;
const DT_INIT_ARRAYSZ: usize = 27;

/// `argc`. glibc passes the arguments of `main` to a constructor and musl passes none, so we only hand them on.
pub type Count = MaybeUninit<c_int>;

/// `argv` or `envp`.
pub type Strings = MaybeUninit<*const *const c_char>;

/// An entry of `.init_array`.
pub type Constructor = extern "C" fn(Count, Strings, Strings);

/// Where the loader stands in `.init_array`.
pub struct Position {
    /// The entry that it is calling.
    pub entry: *const Constructor,
    /// The end of the array in a static executable, which may have no dynamic section to tell it.
    pub end: Option<*const Constructor>,
    /// What it passed to that entry.
    pub arguments: (Count, Strings, Strings),
}

/// Calls the entries after the current one, as the loader would have.
///
/// # Safety
///
/// The loader must be calling `position.entry`, and that call must never return.
#[allow(unsafe_code)]
pub(super) unsafe fn run_remaining(position: &Position) -> Result<(), &'static str> {
    let entry = position.entry.addr();
    let end = position.end.map(|end| end.addr()).or_else(|| end_of_array_with(entry));
    let end = end.ok_or("its constructors cannot be found; for a static build, put `+crt-static` in RUSTFLAGS")?;
    let (count, arguments, environment) = position.arguments;
    for address in (entry..end).step_by(size_of::<Constructor>()).skip(1) {
        // SAFETY: the address is in `.init_array`, which the loader has mapped and relocated.
        let slot = unsafe { ptr::with_exposed_provenance::<Option<Constructor>>(address).read_volatile() };
        if let Some(constructor) = slot {
            constructor(count, arguments, environment);
        }
    }
    Ok(())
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
    let segments = unsafe { slice::from_raw_parts(object.dlpi_phdr, object.dlpi_phnum.into()) };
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
