// What main.c uses of wit/world.wit, in the component model's canonical ABI. wit-bindgen writes such a file for a whole world.
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#define IMPORT(interface, name) __attribute__((import_module(interface), import_name(name)))
#define EXPORT(name) __attribute__((export_name(name)))

// A string is a pointer and a length, and a record is its fields in order.
IMPORT("hermes:cron/api", "add")
bool cron_add(const char *when, size_t when_length, const char *tag, size_t tag_length, bool retrigger);

// The place of `kv-u64` among the cases of `kv-values`.
enum { KV_U64 = 2 };

// `option<kv-values>` in memory.
typedef struct {
  bool is_some;
  struct {
    uint8_t tag;
    uint64_t number;
  } value;
} kv_option;

// As arguments, an option and a variant are their tags and then room for the widest case. A large result goes through a pointer.
IMPORT("hermes:kv-store/api", "kv-add")
void kv_add(const char *key, size_t key_length, bool is_some, uint32_t tag, uint64_t number, uint32_t unused,
            kv_option *earlier);

// The host calls this for room for each string and list that it passes. The guest frees them.
EXPORT("cabi_realloc")
void *cabi_realloc(void *old, size_t old_size, size_t align, size_t size) {
  void *room = realloc(old, size > 0 ? size : 1);
  if (room == NULL) abort();
  return room;
}
