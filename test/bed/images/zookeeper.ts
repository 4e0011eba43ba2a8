// ZooKeeper in an image with the official one's name, port and data folder, for the demo.
import { cpSync, existsSync, readFileSync, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';
import { digest } from '../cache.ts';
import { writeFiles } from '../files.ts';
import { findCommand } from '../prerequisites.ts';
import { ZOOKEEPER_SERVER_CLASS, zooKeeperJars } from '../zookeeper.ts';
import { sharedLibraries, shellLayer } from './base.ts';
import { copyInto, type Image, layer } from './image.ts';

export async function zooKeeperImage(): Promise<Image> {
  const javaHome = join(realpathSync(findCommand('java') ?? 'java'), '../..');
  const jars = await zooKeeperJars();
  const recipe = readFileSync(new URL(import.meta.url));
  const own = await layer(`zookeeper-${digest(recipe, javaHome, ...jars)}`, (root) => {
    for (const dir of ['bin', 'conf', 'lib'])
      cpSync(join(javaHome, dir), join(root, 'opt/java', dir), {
        recursive: true,
        dereference: true,
        // Debian's Java has links into packages that are not installed.
        filter: existsSync,
      });
    for (const file of ['bin/java', 'lib/server/libjvm.so'])
      for (const library of sharedLibraries(join(javaHome, file))) copyInto(root, library);
    for (const jar of jars) copyInto(root, jar, join('opt/zookeeper', basename(jar)));
    writeFiles(root, { 'conf/zoo.cfg': 'dataDir=/data\nclientPort=2181\nadmin.enableServer=false\n' });
  });
  const java = ['/opt/java/bin/java', '-Xmx256m', '-XX:TieredStopAtLevel=1', '-cp', '/opt/zookeeper/*'];
  return {
    name: 'docker.io/library/zookeeper:3.8',
    layers: [await shellLayer(), own],
    config: { Entrypoint: [...java, ZOOKEEPER_SERVER_CLASS, '/conf/zoo.cfg'] },
  };
}
