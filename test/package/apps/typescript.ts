import * as spindle from 'spindledb';
import exercise from './exercise.cjs';

const said: string = await exercise(spindle);
console.log(said);
