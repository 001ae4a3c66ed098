file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(caputo_program ${sources})
caputo_publish_headers(caputo_program cli PRIVATE)
set_target_properties(caputo_program PROPERTIES
  OUTPUT_NAME caputo RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(caputo_program PRIVATE
  PkgConfig::Jansson OpenMP::OpenMP_C ZLIB::ZLIB CURL::libcurl LibArchive::LibArchive)

# Statically, because the commands use more than libcaputo exports.
get_property(modules GLOBAL PROPERTY caputo_modules)
target_link_libraries(caputo_program PRIVATE ${modules})
