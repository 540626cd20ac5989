package org.roadwave.veins;
