const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const suite = require('abstract-level/test');
const { SpindleLevel } = require('spindledb/level');
const test = require('tape');

const root = mkdtempSync(join(tmpdir(), 'spindle-level-'));
let made = 0;

test.onFinish(() => rmSync(root, { recursive: true }));
suite({ test, factory: (options) => new SpindleLevel(join(root, String(++made)), options) });
