// Chimes every hour, and keeps count in the store.
#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "hermes.h"

EXPORT("hermes:init/event#init")
bool init(void) {
  const char *when = "0 * * * *", *tag = "chimes";
  return cron_add(when, strlen(when), tag, strlen(tag), true);
}

EXPORT("hermes:cron/event#on-cron")
bool on_cron(char *when, size_t when_length, char *tag, size_t tag_length, bool last) {
  kv_option earlier;
  kv_add(tag, tag_length, true, KV_U64, 1, 0, &earlier);
  assert(!earlier.is_some || earlier.value.tag == KV_U64);

  time_t now = time(NULL);
  printf("chime %" PRIu64 " at %02d:00\n", earlier.is_some ? earlier.value.number + 1 : 1, gmtime(&now)->tm_hour);
  free(when);
  free(tag);
  return true;
}
