// The `clickhouse` program, from a library that holds all of it but `main`. Like the real one, it
// takes the tool from its own name (`clickhouse-server`) or from its first argument (`clickhouse server`).
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

static const char *const TOOLS[][2] = {
    {"server", "_Z25mainEntryClickHouseServeriPPc"},
    {"su", "_Z21mainEntryClickHouseSUiPPc"},
};

static void *load(const char *path, int scope) {
  void *library = dlopen(path, RTLD_LAZY | scope);
  if (!library) fprintf(stderr, "%s\n", dlerror());
  return library;
}

int main(int argc, char **argv) {
  const char *name = strrchr(argv[0], '/') ? strrchr(argv[0], '/') : argv[0];
  const char *tool = strchr(name, '-') ? strchr(name, '-') + 1 : NULL;
  if (!tool && argc > 1) {
    tool = argv[1];
    argv[1] = argv[0];
    argv++, argc--;
  }
  for (size_t i = 0; tool && i < sizeof TOOLS / sizeof *TOOLS; i++) {
    if (strcmp(tool, TOOLS[i][0]) != 0) continue;
    // The library is a Python module, and expects the interpreter's symbols to be there.
    void *library = load("libpython3.11.so.1.0", RTLD_GLOBAL) ? load("clickhouse.so", RTLD_LOCAL) : NULL;
    int (*entry)(int, char **) = library ? dlsym(library, TOOLS[i][1]) : NULL;
    return entry ? entry(argc, argv) : 127;
  }
  fprintf(stderr, "Usage: clickhouse server|su ARGUMENT...\n");
  return 2;
}
