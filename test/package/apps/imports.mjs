import * as spindle from 'spindledb';
import exercise from './exercise.cjs';

exercise(spindle).then(console.log);
