import { expect, test } from 'vitest';
import { redactor } from './redact.ts';

test("a server's reason loses the passwords of the files that it quotes", () => {
  const users = {
    'x.xml': `<yandex><password>a&amp;b-1</password><query>CREATE USER u IDENTIFIED BY 'second'</query></yandex>`,
  };
  const redact = redactor({ files: { users }, secretFiles: [] }, ['from a\nSecret\n']);
  expect(redact("Syntax error near a&b-1, 'second' and from a Secret in profile p")).toBe(
    "Syntax error near [hidden], '[hidden]' and [hidden] in profile p",
  );
});
