// Load-time state of a native library.
#include <map>
#include <string>

static std::map<std::string, int> formats = {{"csv", 1}};
static bool has_arguments;

// glibc gives a constructor the arguments of `main`.
static void check_arguments(int count, char **arguments, char **) {
    has_arguments = count > 0 && arguments[0] && !arguments[count];
}
__attribute__((used, section(".init_array"))) static auto entry = check_arguments;

extern "C" bool registry_is_loaded() {
    return formats["csv"] == 1 && formats["absent"] == 0 && has_arguments;
}
