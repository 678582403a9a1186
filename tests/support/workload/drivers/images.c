// Encodes a picture in five formats and decodes each with stb_image.
#define STB_IMAGE_IMPLEMENTATION
#define STB_IMAGE_WRITE_IMPLEMENTATION
#include <stb/stb_image.h>
#include <stb/stb_image_write.h>

enum { WIDTH = 317, HEIGHT = 203, CHANNELS = 3, SAMPLES = WIDTH * HEIGHT * CHANNELS, DECODES = 4 };

static struct { unsigned char *bytes; int length, capacity; } file;

static void append(void *unused, void *bytes, int n) {
  if (file.length + n > file.capacity) file.bytes = realloc(file.bytes, file.capacity = 2 * (file.length + n));
  memcpy(file.bytes + file.length, bytes, n);
  file.length += n;
}

static void decode(const char *format) {
  for (int channels = 1; channels <= DECODES; channels++) {
    int width, height, stored;
    unsigned char *pixels = stbi_load_from_memory(file.bytes, file.length, &width, &height, &stored, channels);
    if (!pixels) {
      printf("%s: %s\n", format, stbi_failure_reason());
      exit(1);
    }
    unsigned sum = 0;
    for (int i = 0; i < width * height * channels; i++)
      sum = sum * 33 + pixels[i];
    printf("%s of %d bytes: %dx%dx%d %08x\n", format, file.length, width, height, channels, sum);
    stbi_image_free(pixels);
  }
  file.length = 0;
}

int main(int argc, char **argv) {
  static unsigned char picture[SAMPLES];
  static float light[SAMPLES];
  for (int i = 0; i < SAMPLES; i++) {
    int x = i / CHANNELS % WIDTH, y = i / CHANNELS / WIDTH;
    picture[i] = (x * x + y * y * (i % CHANNELS)) / 61 ^ (x / 16 + y / 16) % 2 * 64;
    light[i] = picture[i] / 200.0f;
  }
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    stbi_write_png_to_func(append, NULL, WIDTH, HEIGHT, CHANNELS, picture, 0);
    decode("png");
    stbi_write_jpg_to_func(append, NULL, WIDTH, HEIGHT, CHANNELS, picture, 85);
    decode("jpeg");
    stbi_write_bmp_to_func(append, NULL, WIDTH, HEIGHT, CHANNELS, picture);
    decode("bmp");
    stbi_write_tga_to_func(append, NULL, WIDTH, HEIGHT, CHANNELS, picture);
    decode("tga");
    stbi_write_hdr_to_func(append, NULL, WIDTH, HEIGHT, CHANNELS, light);
    decode("hdr");
  }
  return 0;
}
