package org.roadwave.inet;
