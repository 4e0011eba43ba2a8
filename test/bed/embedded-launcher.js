// Runs clickhouse-local from its library: `node embedded-launcher.js LIBRARY serve|explain ARGUMENT...`.
import koffi from 'koffi';

const [library, mode, ...args] = process.argv.slice(2);
const argv = ['clickhouse', ...args];
const chdb = koffi.load(library);

if (mode === 'explain') {
  // An error in reading the config is not logged; it is only in the result, which `serve` never sees.
  const result = chdb.func('void *chdb_query_cmdline(int, const char **)')(argv.length, argv);
  console.log(chdb.func('const char *chdb_result_error(void *)')(result) ?? '');
  process.exit(1);
}

// koffi runs calls on a stack of its own, which ClickHouse's recursion check takes for an overflow.
// An on_exit handler runs on the real stack and is given (exit code, pointer): just (argc, argv).
const libc = koffi.load('libc.so.6');
const strdup = libc.func('void *strdup(const char *)');
const cArgv = koffi.alloc('void *', argv.length + 1);
koffi.encode(
  cArgv,
  'void *',
  argv.map((argument) => strdup(argument)),
  argv.length,
);
libc.func('int on_exit(void *, void *)')(chdb.symbol('chdb_query_cmdline', 'void'), cArgv);
process.exit(argv.length);
