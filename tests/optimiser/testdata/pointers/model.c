// The steps of a trial, as a model in which every pointer knows its object. It touches no block. It
// replays a real run, and says whether that ended as the threat model and temporal.md promise.
#include "model.h"

#include <setjmp.h>
#include <stdbool.h>

struct object {
  char *base;
  long size, largest;
  bool dead, resized, has_strays;
};

typedef struct {
  char *address;
  struct object *object;
  bool rebased, strayed; // strayed: it was out of range in memory
} pointer;

static struct object objects[BLOCKS + MAX_MOVES], *current[BLOCKS];
static pointer stored[SLOTS];
static int object_count, moves_seen;
static bool owner_unknown; // some stray was recorded with bounds that were out of date
static const struct run *run;
static enum verdict verdict;
static int *culprit;
static jmp_buf decided;

static void decide(enum verdict v, int line) { verdict = v, *culprit = line, longjmp(decided, 1); }

static bool holds(const struct object *o, long size, char *address, long length) {
  return address >= o->base && address + length <= o->base + size;
}

// Whether the runtime may no longer know whose the pointer is.
static bool is_lost(pointer p) { return p.strayed && (p.object->dead || p.object->resized || p.rebased); }

// Whether an access outside its object is one of those that may go ahead.
static bool may_pass(pointer p, char *address, long length) {
  struct object *own = p.object;
  if (own->dead) return !run->temporal || p.rebased || !holds(own, own->size, address, length);
  if (p.rebased || owner_unknown || holds(own, own->largest, address, length)) return true;
  for (struct object *o = objects; o < objects + object_count; o++) {
    if (o->dead && o->base == own->base) return true; // a handle may follow the block that left this place
    if (o != own && o->has_strays && holds(o, o->largest, address, length)) return true;
  }
  return false;
}

static void access(pointer p, long offset, long length, int line) {
  char *address = p.address + offset;
  bool inside = !p.object->dead && holds(p.object, p.object->size, address, length);
  if (is_lost(p) || (!inside && may_pass(p, address, length))) {
    if (line == run->stop) decide(EITHER, line);
  } else if (!inside) {
    if (run->stop && run->stop < line) decide(FALSE_ALARM, run->stop);
    decide(line == run->stop ? STOPPED : MISSED, line);
  }
}

static pointer plus(pointer p, long offset) { return p.address += offset, p; }

static pointer exchange(int slot, pointer p) {
  if (!holds(p.object, p.object->size, p.address, 0)) {
    p.strayed = p.object->has_strays = true;
    owner_unknown |= is_lost(p);
  }
  pointer old = stored[slot];
  return stored[slot] = p, old;
}

static struct object *create(char *base, long size) {
  objects[object_count] = (struct object){base, size, size};
  return &objects[object_count++];
}

static void resize(int block, long size) {
  struct object *o = current[block];
  if (o->dead) return;
  if (moves_seen == move_count) decide(FALSE_ALARM, run->stop);
  char *base = moves[moves_seen++];
  if (base != o->base) o->dead = true, current[block] = create(base, size);
  else o->resized = true, o->size = size, o->largest = size > o->largest ? size : o->largest;
}

#define BARRIER
#define FROM(block, offset) ((pointer){current[block]->base + (offset), current[block]})
#define PLUS plus
#define THROUGH_CALL plus
#define READ(p, type, offset) access(p, offset, sizeof(type), __LINE__)
#define WRITE READ
#define LOAD(slot) stored[slot]
#define STORE exchange
#define ATOMIC_LOAD LOAD
#define ATOMIC_STORE exchange
#define EXCHANGE exchange
#define COMPARE_EXCHANGE exchange
#define FREE(block) current[block]->dead = true
#define REALLOC resize
#define REBASE(p, block, offset, size) { resize(block, size); p = FROM(block, offset); p.rebased = true; }
#define FREE_ELSEWHERE(block, then) { FREE(block); then; }

#define TRIALS model_trials
#include "trials.h"

enum verdict judge(const struct run *real, int *line) {
  run = real, culprit = line, object_count = moves_seen = owner_unknown = 0;
  for (int i = 0; i < BLOCKS; i++) current[i] = create(run->first + i * STRIDE, BLOCK_SIZE);
  if (setjmp(decided)) return verdict;
  model_trials[run->trial](run->input);
  *line = run->stop;
  return run->stop ? FALSE_ALARM : RAN;
}
