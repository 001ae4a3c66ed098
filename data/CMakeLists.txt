pkg_check_modules(Deflate REQUIRED IMPORTED_TARGET GLOBAL libdeflate)
pkg_check_modules(Utf8proc REQUIRED IMPORTED_TARGET GLOBAL libutf8proc)

caputo_add_module(data USES core
  LIBRARIES ZLIB::ZLIB PkgConfig::Deflate LibArchive::LibArchive CURL::libcurl PkgConfig::Nettle
    PNG::PNG JPEG::JPEG PkgConfig::Jansson PkgConfig::Utf8proc)
file(GLOB picture_sources CONFIGURE_DEPENDS pictures/*.c)
target_sources(caputo_data PRIVATE ${picture_sources})
