// One controller: node controller.mjs '<the options of join(), as JSON>'
import { join } from 'rtcast';
import { openObjects } from 'rtcast/objects';
import { pack, PERIOD_US, STREAM, unpack } from './messages.mjs';

const GAIN = { height: 4300, speed: 660, integral: 8600 };

process.on('disconnect', () => process.exit());
const node = await join(JSON.parse(process.argv[2]));
const objects = openObjects(node);

// The integral is what the loop has learned: the force that carries the load.
objects.create('integral', pack(0));
await objects.register('integral', { window: '2s', period: '20ms' });
const sensor = node.subscribe('hoist', { timeout: '100ms' });
const drive = await node.openStream({ name: 'drive', ...STREAM });
await objects.whenReady();
process.send?.('ready');

function control() {
  const lease = node.lease();
  const reading = sensor.latest();
  if (lease === null || reading === undefined || sensor.isSilent || !objects.isReady) return;
  const [height, speed] = unpack(reading.data);
  const [before] = unpack(objects.query('integral').data);
  const integral = before - (GAIN.integral * height * PERIOD_US) / 1e6;
  if (!objects.update('integral', pack(integral))) return;
  drive.send(pack(lease.fence, integral - GAIN.height * height - GAIN.speed * speed));
}

for (;;) {
  const next = (Math.floor(node.now() / PERIOD_US) + 1) * PERIOD_US;
  // It rejects while this node is excluded, and the node joins again by itself.
  await node.at(next).then(control, () => new Promise((resolve) => node.once('view', resolve)));
}
