pkg_check_modules(Deflate REQUIRED IMPORTED_TARGET GLOBAL libdeflate)

caputo_add_module(data USES core
  LIBRARIES ZLIB::ZLIB PkgConfig::Deflate LibArchive::LibArchive CURL::libcurl PkgConfig::Nettle)
