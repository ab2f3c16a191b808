//! Finds the constructors of a Mach-O image, as on macOS.

use std::ffi::{CStr, c_char, c_ulong, c_void};
use std::mem::{MaybeUninit, transmute};
use std::slice;

use super::position::{Constructor, Position};

#[allow(unsafe_code)]
unsafe extern "C" {
    fn getsectiondata(
        header: *const c_void,
        segment: *const c_char,
        section: *const c_char,
        size: *mut c_ulong,
    ) -> *const u8;
}

/// A section's contents, which are empty if the image has none of that name.
///
/// # Safety
///
/// `header` must be that of a loaded image, in which the section is an array of `T`.
#[allow(unsafe_code)]
unsafe fn section<T>(header: *const c_void, segment: &CStr, name: &CStr) -> &'static [T] {
    let mut size = 0;
    // SAFETY: the pointers are valid for the call, and the section stays mapped.
    unsafe {
        let start = getsectiondata(header, segment.as_ptr(), name.as_ptr(), &mut size);
        if start.is_null() { &[] } else { slice::from_raw_parts(start.cast(), size as usize / size_of::<T>()) }
    }
}

/// The image's constructors after the current one.
///
/// # Safety
///
/// The loader must be calling `position.entry`.
#[allow(unsafe_code)]
pub(super) unsafe fn constructors_after(position: &Position) -> Result<Vec<Constructor>, &'static str> {
    const NOT_FOUND: &str = "its constructors cannot be found";
    let mut image = MaybeUninit::uninit();
    // SAFETY: the call fills `image` unless it returns 0.
    let header = unsafe {
        if nix::libc::dladdr(position.entry.cast(), image.as_mut_ptr()) == 0 {
            return Err(NOT_FOUND);
        }
        image.assume_init().dli_fbase.cast_const()
    };
    // SAFETY: newer linkers list the constructors as offsets from the header, and older ones as pointers.
    let all: Vec<Constructor> = unsafe {
        let offsets = section::<u32>(header, c"__TEXT", c"__init_offsets").iter();
        let by_offset =
            offsets.map(|&offset| transmute::<*const c_void, Constructor>(header.wrapping_byte_add(offset as usize)));
        let pointers = [c"__DATA_CONST", c"__DATA"].map(|segment| section(header, segment, c"__mod_init_func"));
        by_offset.chain(pointers.concat()).collect()
    };
    let current = all.iter().position(|&constructor| constructor as usize == position.entry.addr()).ok_or(NOT_FOUND)?;
    Ok(all[current + 1..].to_vec())
}
