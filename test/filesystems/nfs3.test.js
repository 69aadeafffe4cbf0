import { testNfs } from './nfs.js';

testNfs('3');
