pkg_check_modules(Deflate REQUIRED IMPORTED_TARGET GLOBAL libdeflate)

caputo_add_module(data USES core
  LIBRARIES ZLIB::ZLIB PkgConfig::Deflate LibArchive::LibArchive CURL::libcurl PkgConfig::Nettle
    PNG::PNG JPEG::JPEG)
file(GLOB picture_sources CONFIGURE_DEPENDS pictures/*.c)
target_sources(caputo_data PRIVATE ${picture_sources})
