caputo_add_module(data USES core
  LIBRARIES caputo_zlib caputo_deflate caputo_archive caputo_curl caputo_nettle caputo_png
    caputo_jpeg caputo_jansson caputo_utf8proc)
file(GLOB picture_sources CONFIGURE_DEPENDS pictures/*.c)
target_sources(caputo_data PRIVATE ${picture_sources})
