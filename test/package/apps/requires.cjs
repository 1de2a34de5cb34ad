require('./exercise.cjs')(require('spindledb')).then(console.log);
