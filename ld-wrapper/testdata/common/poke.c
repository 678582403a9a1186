/* The write is on line 4. */
char *volatile poked;
void poke(char *object, int index) {
    (poked = object, poked)[index] = 1;
}
