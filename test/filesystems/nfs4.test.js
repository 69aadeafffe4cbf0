import { testNfs } from './nfs.js';

testNfs('4.2');
