/* Copies the text up to one of the stops, and returns where it stopped. */
const char *copy_word(char *to, const char *from, const char *stops);
