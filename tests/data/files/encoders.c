#include "files/encoders.h"

#include <jpeglib.h>
#include <png.h>

enum {
    EXIF_OPENING = 6,
    EXIF_BYTES = EXIF_OPENING + 26
};

static void make_exif(int orientation, bool big_endian, uint8_t exif[EXIF_BYTES]) {
    static const char big[EXIF_BYTES] = "Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01";
    static const char little[EXIF_BYTES] = "Exif\0\0II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01";
    memcpy(exif, big_endian ? big : little, EXIF_BYTES);
    exif[EXIF_OPENING + 18 + big_endian] = (uint8_t)orientation;
}

test_bytes test_png(test_image image) {
    static const int types[] = {PNG_COLOR_TYPE_GRAY, PNG_COLOR_TYPE_GRAY_ALPHA, PNG_COLOR_TYPE_RGB,
                                PNG_COLOR_TYPE_RGB_ALPHA};
    FILE *stream = test_begin();
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, NULL, NULL, NULL);
    png_infop info = png_create_info_struct(png);
    png_init_io(png, stream);
    png_set_IHDR(png, info, (png_uint_32)image.columns, (png_uint_32)image.rows,
                 image.bits ? image.bits : 8,
                 image.palette ? PNG_COLOR_TYPE_PALETTE : types[image.samples - 1],
                 image.interlaced, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    if (image.palette) {
        png_set_PLTE(png, info, (png_const_colorp)image.palette, image.colours);
    }
    if (image.first_colour_is_clear) {
        png_set_tRNS(png, info, (const png_byte[]){0}, 1, NULL);
    }
    uint8_t exif[EXIF_BYTES];
    make_exif(image.orientation, image.orientation % 2, exif);
    if (image.orientation) {
        png_set_eXIf_1(png, info, EXIF_BYTES - EXIF_OPENING, exif + EXIF_OPENING);
    }
    png_write_info(png, info);
    png_set_packing(png);
    const size_t row_bytes =
        (size_t)image.columns * (size_t)image.samples * (image.bits == 16 ? 2 : 1);
    const int passes = png_set_interlace_handling(png);
    for (int i = 0; image.pixels && i < passes * image.rows; i++) {
        png_write_row(png, image.pixels + (size_t)(i % image.rows) * row_bytes);
    }
    if (image.pixels) {
        png_write_end(png, NULL);
    } else {
        png_write_chunk(png, (png_const_bytep) "IDAT", NULL, 0);
    }
    png_destroy_write_struct(&png, &info);
    return test_end(stream);
}

test_bytes test_jpeg(test_image image) {
    FILE *stream = test_begin();
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct jpeg = {.err = jpeg_std_error(&errors)};
    jpeg_create_compress(&jpeg);
    jpeg_stdio_dest(&jpeg, stream);
    jpeg.image_height = (JDIMENSION)image.rows;
    jpeg.image_width = (JDIMENSION)image.columns;
    jpeg.input_components = image.samples;
    jpeg.in_color_space = image.samples == 1   ? JCS_GRAYSCALE
                          : image.samples == 3 ? JCS_RGB
                                               : JCS_CMYK;
    jpeg_set_defaults(&jpeg);
    jpeg_set_quality(&jpeg, 100, TRUE);
    if (image.interlaced) {
        jpeg_simple_progression(&jpeg);
    }
    jpeg_start_compress(&jpeg, TRUE);
    uint8_t exif[EXIF_BYTES];
    make_exif(image.orientation, image.orientation % 2 == 0, exif);
    if (image.orientation) {
        jpeg_write_marker(&jpeg, JPEG_APP0 + 1, exif, EXIF_BYTES);
    }
    const size_t row_bytes = (size_t)image.columns * (size_t)image.samples;
    JSAMPROW row = CAPUTO_NEW(&test_arena, JSAMPLE, row_bytes);
    for (size_t r = 0; r < (size_t)image.rows; r++) {
        memcpy(row, image.pixels + r * row_bytes, row_bytes);
        jpeg_write_scanlines(&jpeg, &row, 1);
    }
    jpeg_finish_compress(&jpeg);
    jpeg_destroy_compress(&jpeg);
    return test_end(stream);
}
